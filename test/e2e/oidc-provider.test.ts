import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { decodeProtectedHeader, exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";
import { expect, onTestFinished, test } from "vitest";
import { getsIn, keepTrying } from "../support/logins.ts";
import { canPublish, startStack } from "../support/stack.ts";

const RESOURCE = "urn:example:nats";

async function privateJwk(kid) {
  const { privateKey } = await generateKeyPair("RS256", { extractable: true });
  return { ...(await exportJWK(privateKey)), kid };
}

/** oidc-provider takes its keys when it is made, so a rotation puts a new instance behind the same port. */
async function startProvider(keys) {
  let handle;
  const server = createServer((request, response) => handle(request, response)).listen(0, "127.0.0.1");
  await once(server, "listening");
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const client = { client_id: "reporter", client_secret: randomUUID() };

  /** The first key signs. */
  function publish(published) {
    handle = new Provider(issuer, {
      jwks: { keys: published },
      clients: [{ ...client, grant_types: ["client_credentials"], response_types: [], redirect_uris: [] }],
      ttl: { ClientCredentials: 600 },
      features: {
        devInteractions: { enabled: false },
        clientCredentials: { enabled: true },
        resourceIndicators: {
          enabled: true,
          getResourceServerInfo: () => ({ scope: "reports:write", audience: "nats", accessTokenFormat: "jwt" }),
        },
      },
    }).callback();
  }

  async function token(scope = "reports:write") {
    const response = await fetch(`${issuer}/token`, {
      method: "POST",
      headers: { authorization: `Basic ${btoa(`${client.client_id}:${client.client_secret}`)}` },
      body: new URLSearchParams({ grant_type: "client_credentials", resource: RESOURCE, scope }),
    });
    return (await response.json()).access_token;
  }

  function stop() {
    server.close();
    server.closeAllConnections();
  }

  publish(keys);
  onTestFinished(stop);
  return { issuer, publish, token, stop };
}

async function startBoth(keys, keyCache) {
  const provider = await startProvider(keys);
  const stack = await startStack({
    policies: `
      accounts: [APP]
      providers: [{ name: op, issuer: "${provider.issuer}", audience: nats, key_cache: ${JSON.stringify(keyCache)} }]
      role_binding: [{ user_account: APP, match: [{ claim: scope, value: "reports:write" }], roles: [reporter] }]
      roles: [{ name: reporter, permissions: { publish: "reports.>" } }]`,
  });
  onTestFinished(stack.stop);
  return { provider, stack };
}

test("oidc-provider's tokens log in, and none fails while its keys are rotated", async () => {
  const [old, next] = [await privateJwk("old"), await privateJwk("next")];
  const { provider, stack } = await startBoth([old], { refresh: "5m" });
  const first = await provider.token();
  const client = await stack.connect(first);
  expect([await canPublish(client, "reports.daily"), await canPublish(client, "orders.new")]).toEqual([true, false]);
  expect(await stack.refusal(await provider.token(""))).toMatchObject({ reason: "no_binding" });

  const logins = keepTrying(4, async () => {
    const token = await provider.token();
    return { kid: decodeProtectedHeader(token).kid, admitted: await getsIn(await stack.connectOptions(token)) };
  });
  const under = (kid) => logins.results.filter((login) => login.kid === kid).length;
  await expect.poll(() => under("old")).toBeGreaterThan(20);
  provider.publish([next, old]);
  await expect.poll(() => under("next")).toBeGreaterThan(20);
  expect((await logins.stop()).filter((login) => !login.admitted)).toEqual([]);
  expect(await getsIn(await stack.connectOptions(first))).toBe(true);
});

test("a key that oidc-provider withdraws stops working, and logins go on when it is stopped", async () => {
  const [old, next] = [await privateJwk("old"), await privateJwk("next")];
  const { provider, stack } = await startBoth([old, next], { refresh: "1s", cooldown: "1s" });
  const withdrawn = await provider.token();
  expect((await stack.login(withdrawn)).decision).toMatchObject({ decision: "allow" });

  provider.publish([next]);
  await expect.poll(async () => (await stack.login(withdrawn)).decision.reason).toBe("unknown_key");

  const options = await stack.connectOptions(await provider.token());
  provider.stop();
  const logins = keepTrying(1, () => getsIn(options));
  await stack.logs.worker.waitFor({ event: "keys_failed", reason: "provider_unreachable" });
  expect(await logins.stop()).not.toContain(false);
  expect(await getsIn(options)).toBe(true);
});
