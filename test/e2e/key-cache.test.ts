import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { getsIn, storm, times } from "../support/logins.ts";
import { startIssuer, startStack } from "../support/stack.ts";

let stack;
let other;

beforeAll(async () => {
  other = await startIssuer();
  stack = await startStack({
    policies: ({ issuer }) => `
      accounts: [APP, OTHER]
      providers:
        - { name: corp, issuer: "${issuer}", audience: nats, key_cache: { cooldown: 5m } }
        - { name: other, issuer: "${other.url}", audience: nats }
      role_binding: [{ user_account: APP, provider: corp }, { user_account: OTHER, provider: other }]`,
  });
});

afterAll(async () => {
  await stack?.stop();
  await other?.stop();
});

async function restartCold(providerTimeoutMs = 15_000) {
  await stack.worker.restart({ providerTimeoutMs });
  stack.issuer.recover();
  stack.issuer.requests.length = 0;
}

beforeEach(() => restartCold());

test("500 logins at once on a cold Worker all succeed, with one fetch of the keys", async () => {
  const tokens = await times(500, (n) => stack.token({ sub: `user-${n}` }));
  expect(await storm(stack, tokens)).toBe(500);
  expect(stack.issuer.requests).toEqual(["/.well-known/openid-configuration", "/jwks"]);
});

test("1,000 tokens with unknown kids cause one refetch in a cool-down", async () => {
  await stack.connect({});
  const from = stack.logs.worker.lines.length;
  for (let wave = 0; wave < 4; wave++) {
    const tokens = await times(250, (n) => stack.token({}, { header: { kid: `junk-${wave}-${n}` } }));
    expect(await storm(stack, tokens)).toBe(0);
  }
  await expect.poll(() => stack.logs.worker.entries({ reason: "unknown_key" }, from).length).toBe(1000);
  expect(stack.issuer.count("/jwks")).toBe(2);
  expect(await getsIn(await stack.connectOptions({}))).toBe(true);
});

test("a slow provider holds up its own logins only", async () => {
  const held = Promise.withResolvers();
  stack.issuer.fail(() => held.promise.then(() => false));
  const waiting = storm(stack, await times(20, (n) => stack.token({ sub: `user-${n}` })));
  await expect.poll(() => stack.issuer.count()).toBe(1);
  expect(await storm(stack, await times(20, (n) => other.token({ sub: `user-${n}` })))).toBe(20);
  held.resolve();
  expect(await waiting).toBe(20);
});

test("a fetch outlives the request that began it", async () => {
  const held = Promise.withResolvers();
  stack.issuer.fail(() => held.promise.then(() => false));
  const abort = new AbortController();
  const headers = { authorization: `Bearer ${stack.secrets.RELAY_TOKEN}` };
  const first = fetch(`${stack.workerUrl}/v1/status`, { headers, signal: abort.signal }).catch(() => "cut off");
  await expect.poll(() => stack.issuer.count()).toBe(1);
  const waiting = getsIn(await stack.connectOptions({}));
  abort.abort();
  expect(await first).toBe("cut off");
  held.resolve();
  expect(await waiting).toBe(true);
  expect(stack.issuer.count()).toBe(2);
});

const onKeySet = (answer) => (request, response) => request.url === "/jwks" && answer(response);

test.each([
  ["breaks the connection", "reset", "provider_unreachable"],
  ["never answers", "hang", "provider_timeout"],
  [
    "redirects",
    (_request, response) => response.writeHead(302, { location: `${other.url}/moved` }).end(),
    "provider_redirect",
  ],
  ["answers with HTML", "html", "provider_bad_response"],
  ["answers 401", 401, "provider_unauthorized"],
  ["answers 429", 429, "provider_rate_limited"],
  ["has no keys", onKeySet((response) => response.end('{"keys":[]}')), "provider_no_keys"],
  ["sends 2 MiB", onKeySet((response) => response.end(" ".repeat(2 ** 21))), "provider_response_too_large"],
])("a cold Worker refuses a login when the provider %s", async (_how, fault, reason) => {
  if (fault === "hang") await restartCold(500);
  stack.issuer.fail(fault);
  expect(await stack.refusal({})).toMatchObject({ reason, provider: "corp" });
  expect(other.count("/moved")).toBe(0);
});
