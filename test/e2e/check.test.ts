import * as fc from "fast-check";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { canPublish, canSubscribe, delivers, startStack } from "../support/stack.ts";

const API_TOKEN = crypto.randomUUID();

const policies = ({ issuer }) => `
accounts: [APP]
providers: [{ name: corp, issuer: "${issuer}", audience: [nats, acme-portal], preset: keycloak }]
role_binding_matching_strategy: strict
role_binding:
  - { user_account: APP, match: [{ claim: team, value: ops }], roles: [ops, member] }
  - { user_account: APP, match: [{ claim: team, value: support }], roles: [support, member] }
  - { user_account: APP, match: [{ claim: team, value: office }] }
roles:
  - name: ops
    permissions:
      publish: { allow: ["jobs.>", "orders.*"], deny: ["jobs.admin", "*.secret.>"] }
      subscribe: { allow: ["jobs.*", "orders.> workers"], deny: "jobs.secret" }
  - name: support
    permissions: { subscribe: { allow: ["orders.>", "*.new"], deny: "orders.admin workers" } }
  - { name: member, policies: [own] }
policies:
  - id: own
    statements:
      - { effect: allow, actions: [nats.pub, nats.sub], resources: ["nats:user.{{ user.id }}.>", "nats:user.{{ claims.sites }}"] }
  - id: invoices
    statements: [{ effect: allow, actions: [nats.pub, nats.sub], resources: ["nats:invoices.>"] }]
  - id: nothing-new
    statements: [{ effect: deny, actions: [nats.pub, nats.sub], resources: ["nats:*.new"] }]
rbac_policies:
  - { name: finance, roles: [{ name: finance-manager, required: true }] }
  - { name: trainees, groups: [/trainees] }
grants:
  - { name: invoices, account: APP, rbac_policies: [finance], policies: [invoices] }
  - { name: trainees, account: APP, rbac_policies: [trainees], policies: [nothing-new] }
`;

let stack;
beforeAll(async () => {
  stack = await startStack({ policies, secrets: { API_TOKEN } });
});
afterAll(() => stack?.stop());

async function check(token, checks) {
  const response = await fetch(`${stack.workerUrl}/v1/check`, {
    method: "POST",
    headers: { authorization: `Bearer ${API_TOKEN}` },
    body: JSON.stringify({ token, checks }),
  });
  expect(response.status).toBe(200);
  return await response.json();
}

describe("invoices", () => {
  const readAndWrite = ["nats.sub", "nats.pub"].map((action) => ({ action, resource: "nats:invoices.>" }));
  const tokenWith = (roles) => stack.token({ aud: "acme-portal", team: "office", realm_access: { roles } });

  it.each([
    [["finance-manager"], "GRANT", true],
    [["sales"], "DENY", false],
  ])("roles %j get %s, and the server agrees", async (roles, decision, works) => {
    const token = await tokenWith(roles);
    expect(await check(token, readAndWrite)).toMatchObject({ decision, results: [{ decision }, { decision }] });

    const [client, admin] = [await stack.connect(token), await stack.admin("APP")];
    expect(await delivers(client, admin, "invoices.new")).toBe(works);
    expect(await delivers(admin, client, "invoices.paid", { pattern: "invoices.>" })).toBe(works);
  });
});

it("/v1/check agrees with what the server lets a login with the same token do", async () => {
  const claims = fc.record({
    sub: fc.constantFrom("dev-1", "admin"),
    team: fc.constantFrom("ops", "ops", "support", "support", "office", "visitors"),
    sites: fc.subarray(["new", "secret", "dev-1.new", "*"]),
    groups: fc.subarray(["/trainees"]),
    realm_access: fc.record({ roles: fc.subarray(["finance-manager"]) }),
  });
  const subject = fc
    .tuple(
      fc.constantFrom("jobs", "orders", "user", "invoices", "_INBOX_dev-1"),
      fc.array(fc.constantFrom("new", "admin", "secret", "dev-1"), { minLength: 1, maxLength: 2 }),
    )
    .map(([first, rest]) => [first, ...rest].join("."));
  const attempt = fc.oneof(
    fc.record({ action: fc.constant("nats.pub"), subject }),
    fc.record({ action: fc.constant("nats.sub"), subject, queue: fc.constantFrom(undefined, "workers", "others") }),
  );
  const seen = { GRANT: 0, DENY: 0, refused: 0 };

  await fc.assert(
    fc.property(claims, fc.array(attempt, { minLength: 30, maxLength: 30 }), async (user, attempts) => {
      const token = await stack.token(user);
      const { client, decision: login } = await stack.login(token);
      const answer = await check(
        token,
        attempts.map(({ action, subject, queue }) => ({
          action,
          resource: `nats:${subject}${queue ? `:${queue}` : ""}`,
        })),
      );
      // The next login must not take this line for its own.
      await stack.decision({ id: answer.id });
      expect([answer.reason, answer.account]).toEqual([login.reason, login.account]);
      if (!client) seen.refused++;

      for (const [index, { action, subject, queue }] of attempts.entries()) {
        const works =
          client &&
          (await (action === "nats.pub" ? canPublish(client, subject) : canSubscribe(client, subject, queue)));
        const { decision } = answer.results[index];
        expect(decision, `${action} ${subject} ${queue ?? ""}`).toBe(works ? "GRANT" : "DENY");
        seen[decision]++;
      }
      await client?.close();
    }),
    { seed: 6, numRuns: 40 },
  );
  expect(seen.GRANT).toBeGreaterThan(100);
  expect(seen.DENY).toBeGreaterThan(100);
  expect(seen.refused).toBeGreaterThan(0);
});
