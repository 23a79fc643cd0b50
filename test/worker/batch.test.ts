import { hashSync } from "bcryptjs";
import nkeys from "nkeys.js";
import { describe, expect, it } from "vitest";
import { MAX_BATCH_BYTES, MAX_BATCH_ITEMS } from "../../src/nats/messages.ts";
import { standInServer } from "../nats/stand-in-server.ts";
import { harness, ISSUER, newToken, POLICIES, PROVIDER, signingKey, tokenFor } from "./harness.ts";

/** A provider that answers once the test lets it. */
function heldProvider(answer) {
  const gate = Promise.withResolvers();
  const calls = [];
  const fetch = async (url) => {
    calls.push(url);
    await gate.promise;
    return answer();
  };
  return { fetch, calls, release: gate.resolve };
}

describe("a batch", () => {
  it("is answered in order, and a bad item fails alone", async () => {
    const { batch, server, logs } = harness();
    const results = await batch([
      server.request({ auth_token: await tokenFor({ sub: "first" }) }),
      null,
      server.request({}, { signer: nkeys.createServer() }),
      server.request({}),
      server.request({ auth_token: await tokenFor({ sub: "last" }) }),
    ]);
    expect(server.read(results[0]).user.name).toBe("first");
    expect(results.slice(1, 3)).toEqual([{ error: "malformed_request" }, { error: "bad_request_signature" }]);
    expect(server.read(results[3]).error).toMatch(/^token_missing /);
    expect(server.read(results[4]).user.name).toBe("last");
    expect(logs.map(({ event }) => event).sort()).toEqual(["item_error", "item_error", "login", "login", "login"]);
  });

  it("may be empty, which leaves no log line", async () => {
    const { batch, logs } = harness();
    expect([await batch([]), logs]).toEqual([[], []]);
  });

  it("that is empty warms the providers' keys, and does not wait for them", async () => {
    const provider = heldProvider(() => Response.json({ keys: [signingKey.publicJwk] }));
    const policies = POLICIES.replace(/jwks: .*\] }/, `jwks_uri: "${ISSUER}/keys"`);
    const { batch, server, background } = harness({ policies, fetch: provider.fetch, providerTimeoutMs: 60_000 });
    expect(await batch([])).toEqual([]);
    provider.release();
    await Promise.all(background);
    expect(provider.calls).toEqual([`${ISSUER}/keys`]);
    const [result] = await batch([server.request({ auth_token: await tokenFor() })], false);
    expect(server.read(result).user.name).toBe("dev-1");
  });

  it("may hold requests of several servers, each sealed for its own", async () => {
    const { batch, curve } = harness({ xkey: true });
    const servers = [1, 2, 3].map(() => standInServer({ xkey: curve.getPublicKey() }));
    const auth_token = await tokenFor();
    const results = await batch(servers.map((server) => server.request({ auth_token })));
    expect(servers.map((server, i) => server.read(results[i]).response.aud)).toEqual(servers.map(({ id }) => id));
  });

  it("gets nothing signed for an unencrypted request when XKEY_SEED is set", async () => {
    const plain = standInServer().request({ auth_token: await tokenFor() });
    expect(await harness({ xkey: true }).batch([plain])).toEqual([{ error: "xkey_required" }]);
  });
});

describe("a slow item is sent back, and the rest of its batch is answered", () => {
  it("while a provider's keys are fetched in the background", async () => {
    const provider = heldProvider(() => Response.json({ keys: [signingKey.publicJwk] }));
    const { batch, server, background, logs } = harness({
      fetch: provider.fetch,
      providerTimeoutMs: 60_000,
      policies: `accounts: [APP]
providers:
  - ${PROVIDER.replace("audience:", "user_id: { prefix: a- }, audience:")}
  - { name: slow, issuer: "https://slow.example.com", audience: nats, jwks_uri: "https://slow.example.com/keys", user_id: { prefix: b- } }
role_binding: [{ user_account: APP, provider: [corp, slow] }]`,
    });
    const slow = server.request({ auth_token: await tokenFor({ iss: "https://slow.example.com" }) });
    const quick = server.request({ auth_token: await tokenFor() });

    const results = await batch([slow, quick, slow]);
    expect([results[0], results[2]]).toEqual(Array(2).fill({ error: "retry_alone", cause: "keys:slow" }));
    expect(server.read(results[1]).user.name).toBe("a-dev-1");
    expect(logs).toHaveLength(1);

    provider.release();
    await Promise.all(background);
    expect(server.read((await batch([slow, quick]))[0]).user.name).toBe("b-dev-1");
    expect(provider.calls).toEqual(["https://slow.example.com/keys"]);
  });

  const WITH_DIRECTORY = `${POLICIES.replace("audience:", `directory: { kind: userinfo, url: "${ISSUER}/userinfo" }, audience:`)}
rbac_policies: [{ name: finance, roles: [finance], fetch_roles: true }]
grants: [{ name: invoices, account: APP, rbac_policies: [finance], policies: [invoices] }]
policies: [{ id: invoices, statements: [{ effect: allow, actions: [nats.pub], resources: ["nats:invoices.>"] }] }]`;

  it("when it needs the directory, and alone it gets the directory's roles", async () => {
    const directory = heldProvider(() => Response.json({ sub: "dev-1", roles: ["finance"] }));
    const { batch, server } = harness({ policies: WITH_DIRECTORY, fetch: directory.fetch, providerTimeoutMs: 60_000 });
    const slow = server.request({ auth_token: await tokenFor() });

    const results = await batch([slow, server.request({ auth_token: await tokenFor({ team: "billing" }) })]);
    expect(results[0]).toEqual({ error: "retry_alone", cause: "directory:corp" });
    expect(server.read(results[1]).user.aud).toBe("BILLING");

    const alone = batch([slow]);
    directory.release();
    expect(server.read((await alone)[0]).user.nats.pub.allow).toContain("invoices.>");
    expect(directory.calls).toHaveLength(1);
  });

  it("or when it came alone with `wait: false`, which an item that needs nothing slow ignores", async () => {
    const { batch, server } = harness({ policies: WITH_DIRECTORY });
    const alone = async (claims) => (await batch([server.request({ auth_token: await tokenFor(claims) })], false))[0];
    expect(await alone()).toEqual({ error: "retry_alone", cause: "directory:corp" });
    expect(server.read(await alone({ team: "billing" })).user.aud).toBe("BILLING");
  });

  it("and alone it is refused if the directory fails, with the cause in the log", async () => {
    const { login } = harness({ policies: WITH_DIRECTORY, fetch: async () => new Response("", { status: 429 }) });
    const { error, log } = await login({ roles: ["finance"] });
    expect(error).toMatch(/^directory_unavailable /);
    expect(log.detail).toMatch(/^provider_rate_limited: /);
  });

  it("when it needs bcrypt, which a repeated login does not", async () => {
    const pass = newToken();
    const users = `users: [{ user: job, password_hash: "${hashSync(pass, 4)}", account: APP, roles: [ops] }]`;
    const { batch, server } = harness({ policies: `${POLICIES}${users}` });
    const items = [server.request({ user: "job", pass }), server.request({ auth_token: await tokenFor() })];

    const results = await batch(items);
    expect(results[0]).toEqual({ error: "retry_alone", cause: "passwords" });
    expect(server.read(results[1]).user.name).toBe("dev-1");
    expect(server.read((await batch([items[0]]))[0]).user.name).toBe("job");
    expect(server.read((await batch(items))[0]).user.name).toBe("job");
  });
});

describe("the body", () => {
  const post = ({ send, tokens }, body, headers) => send("/v1/callout", { token: tokens.relay, body, headers });

  it.each(["", "{", "null", "[]", "{}", '{"requests":{}}', '{"requests":"a"}', '{"requests":[],"wait":"no"}'])(
    "%j gets 400",
    async (body) => {
      const response = await post(harness(), body);
      expect([response.status, (await response.json()).error]).toEqual([400, "bad_request"]);
    },
  );

  it("holds 64 items, and no more", async () => {
    const worker = harness();
    expect(await worker.batch(Array(MAX_BATCH_ITEMS).fill(null))).toHaveLength(64);
    const response = await post(worker, { requests: Array(MAX_BATCH_ITEMS + 1).fill(null) });
    expect([response.status, (await response.json()).message]).toEqual([413, expect.stringContaining("64")]);
  });

  it.each([true, false])("holds 4 MiB and no more, with a declared length: %s", async (declared) => {
    const worker = harness();
    const statusAt = async (size) =>
      (await post(worker, '{"requests":[]}'.padEnd(size), declared ? { "content-length": `${size}` } : {})).status;
    expect([await statusAt(MAX_BATCH_BYTES), await statusAt(MAX_BATCH_BYTES + 1)]).toEqual([200, 413]);
  });

  it("is cut off when it never ends", async () => {
    const endless = new ReadableStream({ pull: (controller) => controller.enqueue(new Uint8Array(65_536)) });
    expect((await post(harness(), endless)).status).toBe(413);
  });

  it("gets 400 when its connection breaks", async () => {
    const broken = new ReadableStream({ pull: (controller) => controller.error(new Error("reset")) });
    expect(await (await post(harness(), broken)).json()).toMatchObject({ message: "The body was cut short." });
  });
});
