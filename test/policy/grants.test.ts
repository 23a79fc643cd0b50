import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { explain } from "../../src/policy/explain.ts";
import { bundleWith, decideFor, NOW, PROVIDER } from "../support/policy.ts";

const provider = { ...PROVIDER, client_roles_claim: "clients", directory: { kind: "userinfo" } };

/** Each grant is given with its RBAC policies in place. */
function withGrants(grants, effect = "allow") {
  return bundleWith({
    providers: [provider],
    role_binding: { user_account: "APP" },
    rbac_policies: grants.flatMap(({ rbac }, i) => rbac.map((policy, j) => ({ name: `g${i}p${j}`, ...policy }))),
    grants: grants.map(({ rbac, ...grant }, i) => ({
      name: `g${i}`,
      account: "APP",
      rbac_policies: rbac.map((_, j) => `g${i}p${j}`),
      policies: "p",
      ...grant,
    })),
    policies: [{ id: "p", statements: { effect, actions: "nats.pub", resources: "nats:invoices.>" } }],
  });
}

const passes = (grant, claims, options) => decideFor(withGrants([grant]), claims, options).grants.length === 1;
const live = (roles) => ({ directory: { status: "active", roles, clientRoles: {}, groups: [] } });

test.each([
  ["any listed role", { roles: ["a", "b"] }, { roles: ["b"] }, { roles: ["ab"] }],
  ["roles in a string", { roles: "b" }, { roles: "a b" }, { roles: "a,b" }],
  ["a lone group in a string", { groups: "Admins" }, { groups: "Admins" }, { groups: "Former Admins" }],
  ["roles as keys", { roles: "b" }, { roles: { b: {} } }, { roles: { a: "b" } }],
  ["a realm role, never a client's", { roles: "a" }, { roles: ["a"] }, { clients: { web: { roles: ["a"] } } }],
  [
    "a client's role, never the realm's",
    { roles: { name: "a", client: "web" } },
    { clients: { web: { roles: ["a"] } } },
    { roles: ["a", "web:a"] },
  ],
  [
    "a required role",
    { roles: [{ name: "a", required: true }, "b"], groups: "g" },
    { roles: ["a"] },
    { roles: ["b"], groups: ["g"] },
  ],
  ["a group with or without its slash", { groups: "/fin" }, { groups: ["fin"] }, { groups: ["/finance", "/fin/eu"] }],
  [
    "a group's children",
    { groups: { path: "fin", extend_children: true } },
    { groups: ["/fin/eu/de"] },
    { groups: ["/finance"] },
  ],
  [
    "an expression",
    { expr: 'hasRole("a", "web") && inGroup("/g")' },
    { clients: { web: { roles: ["a"] } }, groups: ["g"] },
    { roles: ["a"], groups: ["g"] },
  ],
])("an RBAC policy passes for %s", (_, policy, yes, no) => {
  expect([passes({ rbac: [policy] }, yes), passes({ rbac: [policy] }, no)]).toEqual([true, false]);
});

test.each([
  ["affirmative", 1],
  ["CONSENSUS", 3],
  ["unanimous", 4],
  [undefined, 4],
])("of four policies, the strategy %s needs %i", (decision_strategy, needed) => {
  const names = ["a", "b", "c", "d"];
  const grant = { decision_strategy, rbac: names.map((roles) => ({ roles })) };
  expect([needed - 1, needed].map((count) => passes(grant, { roles: names.slice(0, count) }))).toEqual([false, true]);
});

test("a grant of another account adds nothing", () => {
  expect(passes({ account: "OTHER", rbac: [{ roles: "a" }] }, { roles: ["a"] })).toBe(false);
});

test("an expression's error is no match, but refuses the login under a deny", () => {
  const grant = { rbac: [{ roles: "a" }, { expr: "level > 2" }] };
  expect(passes(grant, { roles: ["a"], level: "high" })).toBe(false);
  expect(decideFor(withGrants([{ rbac: [{ expr: "banned" }] }], "deny"), { banned: "true" }).reason).toBe(
    "expression_error",
  );
  expect(decideFor(withGrants([{ rbac: [{ expr: "banned" }] }], "deny")).grants).toEqual([]);
  expect(decideFor(withGrants([grant], "deny"), { level: "high" }).reason).toBe("expression_error");
});

describe("fetch_roles", () => {
  const fetching = { roles: "a", fetch_roles: true };

  test.each([fetching, { expr: 'hasRole("a")', fetch_roles: true }])(
    "%j uses the directory instead of the token",
    (policy) => {
      expect(decideFor(withGrants([{ rbac: [policy] }]), { roles: ["a"] })).toEqual({ decision: "needs_directory" });
      expect(passes({ rbac: [policy] }, {}, live(["a"]))).toBe(true);
      expect(passes({ rbac: [policy] }, { roles: ["a"] }, live([]))).toBe(false);
    },
  );

  test.each([
    ["disabled", "user_disabled"],
    ["unknown", "user_unknown"],
    ["unavailable", "directory_unavailable"],
  ])("a directory that says %s refuses the login", (status, reason) => {
    for (const effect of ["allow", "deny"]) {
      expect(decideFor(withGrants([{ rbac: [fetching] }], effect), {}, { directory: { status } }).reason).toBe(reason);
    }
  });

  test("explain shows each vote", () => {
    const bundle = withGrants([
      { rbac: [{ roles: "b" }, fetching, { expr: "len(n) > 0" }], decision_strategy: "consensus" },
    ]);
    const { trace } = explain(
      bundle,
      { kind: "token", provider: "corp", claims: { sub: "u", roles: ["b"] } },
      undefined,
      NOW,
    );
    expect(trace.grants).toMatchObject([
      { result: "pending", votes: [{ result: "pass" }, { result: "pending" }, { result: "error" }] },
    ]);
  });
});

test("the index finds the grants that a scan finds, and the directory is asked only if it can matter", async () => {
  const role = fc.constantFrom("a", "b", "c");
  const policy = fc.record({
    role,
    form: fc.constantFrom("role", "role", "negated"),
    fetch: fc.constantFrom(false, false, true),
  });
  const grant = fc.record({
    strategy: fc.constantFrom("affirmative", "unanimous", "consensus"),
    rbac: fc.array(policy, { minLength: 1, maxLength: 3 }),
  });
  const property = fc.property(
    fc.array(grant, { minLength: 1, maxLength: 4 }),
    fc.uniqueArray(role),
    fc.uniqueArray(role),
    (grants, inToken, inDirectory) => {
      const bundle = withGrants(
        grants.map(({ strategy, rbac }) => ({
          decision_strategy: strategy,
          rbac: rbac.map(({ role, form, fetch }) => ({
            fetch_roles: fetch,
            ...(form === "role" ? { roles: role } : { expr: `!hasRole("${role}")` }),
          })),
        })),
      );
      const holds = ({ role, form }, roles) => roles.includes(role) === (form === "role");
      const passing = (fetched) =>
        grants.flatMap(({ strategy, rbac }, i) => {
          const yes = rbac.filter((each) => (each.fetch ? fetched(each) : holds(each, inToken))).length;
          return yes >= { affirmative: 1, unanimous: rbac.length, consensus: (rbac.length + 1) / 2 }[strategy]
            ? [`g${i}`]
            : [];
        });
      expect(decideFor(bundle, { roles: inToken }, live(inDirectory)).grants).toEqual(
        passing((each) => holds(each, inDirectory)),
      );
      const matters = passing(() => true).length !== passing(() => false).length;
      expect(decideFor(bundle, { roles: inToken })).toMatchObject(
        matters ? { decision: "needs_directory" } : { grants: passing(() => false) },
      );
    },
  );
  await fc.assert(property, { seed: 6, numRuns: 400 });
});

test.each(["binding", "grant", "live grant"])("a %s that reads a connection which is not given warns", (where) => {
  const expr = '$client.host == "10.0.0.1"';
  const bundle = bundleWith({
    providers: { ...PROVIDER, directory: { kind: "userinfo" } },
    role_binding: [...(where === "binding" ? [{ user_account: "APP", match: { expr } }] : []), { user_account: "APP" }],
    rbac_policies: { name: "x", expr: where === "binding" ? "true" : expr, fetch_roles: where === "live grant" },
    grants: { name: "g", account: "APP", rbac_policies: "x", policies: "p" },
    policies: { id: "p", statements: { effect: "allow", actions: "nats.pub", resources: "nats:a" } },
  });
  expect(decideFor(bundle).warnings).toMatchObject([{ code: "connection_unknown" }]);
  expect(decideFor(bundle, {}, { connection: { client: { host: "10.0.0.2" }, nats: {} } }).warnings).toEqual([]);
});
