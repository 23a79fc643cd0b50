import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { storm, times } from "../support/logins.ts";
import { canPublish, startStack } from "../support/stack.ts";

let stack;

beforeAll(async () => {
  stack = await startStack({
    policies: ({ issuer }) => `
      accounts: [APP, OPS]
      providers: [{ name: corp, issuer: "${issuer}", audience: nats, directory: { kind: userinfo, cache_ttl: 10m } }]
      role_binding:
        - { user_account: OPS, match: [{ claim: team, value: ops }] }
        - { user_account: APP }
      rbac_policies: [{ name: finance, fetch_roles: true, roles: [finance-manager] }]
      policies: [{ id: invoices, statements: [{ effect: allow, actions: [nats.pub], resources: ["nats:invoices.>"] }] }]
      grants: [{ name: invoices, account: APP, rbac_policies: [finance], policies: [invoices] }]`,
  });
});

afterAll(() => stack?.stop());
afterEach(() => stack.issuer.recover());

function onUserinfo(answer) {
  stack.issuer.fail((request, response) => request.url === "/userinfo" && answer(response));
}

const json = (body) => (response) => response.end(JSON.stringify(body));

test.each([
  ["promoted", [], ["finance-manager"], true],
  ["demoted", ["finance-manager"], [], false],
])(
  "the directory's roles count instead of the token's for a user who was %s",
  async (sub, inToken, current, allowed) => {
    onUserinfo(json({ sub, roles: current }));
    expect(await canPublish(await stack.connect({ sub, roles: inToken }), "invoices.new")).toBe(allowed);
  },
);

test("500 logins of one user at once cause one directory call", async () => {
  await stack.worker.restart();
  const before = stack.issuer.count("/userinfo");
  expect(await storm(stack, await times(500, (n) => stack.token({ sub: "fleet", jti: `token-${n}` })))).toBe(500);
  expect(stack.issuer.count("/userinfo") - before).toBe(1);
});

test.each([
  ["provider_unreachable", (response) => response.destroy()],
  ["provider_redirect", (response) => response.writeHead(307, { location: "/jwks" }).end()],
  ["provider_unauthorized", (response) => response.writeHead(401).end()],
  ["provider_rate_limited", (response) => response.writeHead(429).end()],
  ["provider_bad_response", (response) => response.end("<html></html>")],
  ["provider_response_too_large", json({ filler: "x".repeat(2 ** 21) })],
  ["directory_wrong_user", json({ sub: "someone-else", roles: ["finance-manager"] })],
])("a directory that fails with %s refuses the login, whatever the token claims", async (cause, answer) => {
  onUserinfo(answer);
  expect(await stack.refusal({ sub: cause, roles: ["finance-manager"] })).toMatchObject({
    reason: "directory_unavailable",
    detail: expect.stringContaining(cause),
  });
});

test("a slow directory holds up only the logins that depend on it", async () => {
  await stack.connect({ sub: "cached" });
  const held = Promise.withResolvers();
  onUserinfo(() => held.promise.then(() => false));
  const before = stack.issuer.count("/userinfo");
  const waiting = storm(stack, await times(10, (n) => stack.token({ sub: `waiting-${n}` })));
  await expect.poll(() => stack.issuer.count("/userinfo")).toBe(before + 10);
  expect(
    await storm(stack, [await stack.token({ sub: "cached" }), await stack.token({ sub: "pager", team: "ops" })]),
  ).toBe(2);
  held.resolve();
  expect(await waiting).toBe(10);
  expect(stack.issuer.count("/userinfo")).toBe(before + 10);
});
