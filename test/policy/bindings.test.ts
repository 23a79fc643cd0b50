import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decide } from "../../src/policy/decide.ts";
import { explain } from "../../src/policy/explain.ts";
import { bundleOf, bundleWith, decideFor, NOW, PROVIDER, SOME_HASH } from "../support/policy.ts";

function bindings(strategy, matches) {
  const role_binding = Object.entries(matches).map(([user_account, match]) => ({ user_account, match }));
  const bundle = bundleWith({ role_binding_matching_strategy: strategy, role_binding });
  return (claims) => {
    const decision = decideFor(bundle, claims);
    return decision.account ?? decision.reason;
  };
}

const is = (claim, value) => ({ claim, value });

describe("a criterion", () => {
  test.each([
    ["equal text", is("email", "root@example.com"), { email: "root@example.com" }, { email: "Root@example.com" }],
    ["an element", is("groups", "dev"), { groups: ["ops", "dev"] }, { groups: ["developers"] }],
    ["a key", is("tenants", "eu"), { tenants: { eu: false } }, { tenants: { us: "eu" } }],
    ["a number", is("level", 3), { level: 3 }, { level: 30 }],
    ["a boolean", is("verified", true), { verified: true }, { verified: false }],
    ["a path", is("realm.roles", "a"), { realm: { roles: ["a"] } }, { roles: ["a"] }],
    ["a dotted key before a path", is("a.b", "x"), { "a.b": "x" }, { "a.b": "y", a: { b: "x" } }],
    ["a path under a dotted key", is("kubernetes.io.namespace", "n"), { "kubernetes.io": { namespace: "n" } }, {}],
    ["own keys alone", is("tenants", "constructor"), { tenants: { constructor: 1 } }, { tenants: {} }],
    ["a key named __proto__", is("groups", "__proto__"), { groups: ["__proto__"] }, { groups: ["toString"] }],
    ["one permission", { permission: "nats:admin" }, { permissions: "nats:admin" }, { permissions: "x nats:admin" }],
    [
      "listed permissions",
      { permission: "nats:admin" },
      { permissions: ["nats:admin"] },
      { permissions: { "nats:admin": 0 } },
    ],
    [
      "an expression over two claims",
      { expr: 'email endsWith "@example.com" && "ops" in groups' },
      { email: "a@example.com", groups: ["ops"] },
      { email: "a@example.com.test", groups: ["ops"] },
    ],
    [
      "either of two claims",
      { expr: 'preferred_username == "bot" || client_id == "job"' },
      { client_id: "job" },
      { client_id: "bot" },
    ],
    ["a part of a claim", { expr: 'email contains "@example."' }, { email: "a@example.org" }, { email: "a@examples" }],
    [
      "a pattern",
      { expr: 'email matches ".*@example\\\\.(com|org)"' },
      { email: "a@example.org" },
      { email: "a@example.net" },
    ],
    ["an expression that can fail", { expr: "level > 2" }, { level: 3 }, { level: "3" }],
  ])("matches %s, and not the nearest other token", (_, criterion, yes, no) => {
    for (const strategy of ["strict", "best_match"]) {
      const accountFor = bindings(strategy, { APP: [criterion] });
      expect([accountFor(yes), accountFor(no)]).toEqual(["APP", "no_binding"]);
    }
  });

  test("reads YAML's other spellings of true as true", () => {
    const bundle = bundleOf(
      `providers: ${JSON.stringify(PROVIDER)}\nrole_binding: { user_account: APP, match: { claim: ok, value: TRUE } }`,
    );
    expect(decideFor(bundle, { ok: true }).account).toBe("APP");
  });

  test("keeps every digit of an unquoted id", () => {
    const bundle = bundleOf(`
providers: ${JSON.stringify(PROVIDER)}
role_binding: { user_account: APP, match: { claim: id, value: 108234567890123456789 } }`);
    expect(decideFor(bundle, { id: "108234567890123456789" }).account).toBe("APP");
    expect(decideFor(bundle, { id: "108234567890123460000" }).reason).toBe("no_binding");
    expect(decideFor(bundle, JSON.parse('{"id":108234567890123456788}')).reason).toBe("no_binding");
  });
});

describe("the strategies", () => {
  const mixed = [is("aud", "portal"), { permission: "write" }, { expr: '"eng" in groups' }];
  const all = { aud: "portal", permissions: ["write"], groups: ["eng"] };

  test("strict takes the first binding whose criteria all hold", () => {
    const accountFor = bindings("strict", { FULL: mixed, ONE: [mixed[0]], TWO: mixed.slice(0, 2) });
    expect([accountFor(all), accountFor({ ...all, groups: [] }), accountFor({ groups: ["eng"] })]).toEqual([
      "FULL",
      "ONE",
      "no_binding",
    ]);
  });

  test("best_match takes the most matched, then the most criteria, then the first", () => {
    const accountFor = bindings("best_match", {
      A: [is("a", 1)],
      B: [is("b", 1), is("x", 1)],
      C: [is("c", 1), is("d", 1)],
    });
    expect(accountFor({ a: 1, b: 1, c: 1, d: 1 })).toBe("C");
    expect(accountFor({ a: 1, c: 1 })).toBe("C");
    expect(accountFor({ b: 1, c: 1 })).toBe("B");
    expect(accountFor({})).toBe("no_binding");
  });

  test("a required criterion keeps a partial match from winning", () => {
    const admin = is("groups", "admin");
    expect(bindings("best_match", { A: [mixed[0]], B: [mixed[0], admin] })({ aud: "portal" })).toBe("B");
    expect(
      bindings("best_match", { A: [mixed[0]], B: [mixed[0], { ...admin, required: true }] })({ aud: "portal" }),
    ).toBe("A");
  });

  test.each(["strict", "best_match"])("under %s the first fallback serves only when nothing matches", (strategy) => {
    const accountFor = bindings(strategy, { FIRST: undefined, ADMIN: [is("email", "root@example.com")], SECOND: [] });
    expect([accountFor({ email: "root@example.com" }), accountFor({})]).toEqual(["ADMIN", "FIRST"]);
  });

  test("the index finds the winner that a scan of every binding finds", async () => {
    const group = fc.constantFrom("a", "b", "c", "d");
    const criterion = fc.record({
      group,
      form: fc.constantFrom("claim", "claim", "claim", "expr"),
      required: fc.constantFrom(false, false, true),
    });
    const binding = fc.record({
      provider: fc.subarray(["corp", "other"], { minLength: 1 }),
      match: fc.uniqueArray(criterion, { maxLength: 3, selector: ({ group }) => group }),
    });
    const providers = ["corp", "other"].map((name) => ({
      ...PROVIDER,
      name,
      issuer: `https://${name}.example.com`,
      user_id: { prefix: name },
    }));
    const property = fc.property(
      fc.array(binding, { minLength: 1, maxLength: 7 }),
      fc.boolean(),
      fc.uniqueArray(group),
      (list, strict, groups) => {
        const bundle = bundleWith({
          providers,
          role_binding_matching_strategy: strict ? "strict" : "best_match",
          role_binding: list.map(({ provider, match }, i) => ({
            name: `b${i}`,
            provider,
            user_account: "APP",
            match: match.map(({ group, form, required }) => ({
              required,
              ...(form === "expr" ? { expr: `"${group}" in groups` } : is("groups", group)),
            })),
          })),
        });
        const held = ({ group }) => groups.includes(group);
        const ours = list
          .map((each, i) => ({ ...each, name: `b${i}`, score: each.match.filter(held).length }))
          .filter(({ provider }) => provider.includes("corp"));
        const rivals = ours.filter(
          ({ match, score }) => score > 0 && match.every((each) => held(each) || !(strict || each.required)),
        );
        if (!strict) rivals.sort((a, b) => b.score - a.score || b.match.length - a.match.length);
        expect(decideFor(bundle, { groups }).binding).toBe(
          (rivals[0] ?? ours.find(({ match }) => match.length === 0))?.name,
        );
      },
    );
    await fc.assert(property, { seed: 5, numRuns: 600 });
  });

  test("explain says why each binding won or lost", () => {
    const bundle = bundleWith({
      role_binding: [
        { name: "short", user_account: "A", match: [is("a", 1)] },
        { name: "long", user_account: "B", match: [is("a", 1), { expr: "len(n) > 1" }] },
        { name: "none", user_account: "C", match: [is("z", 1)] },
        { name: "rest", user_account: "D" },
      ],
    });
    const { trace } = explain(bundle, { kind: "token", provider: "corp", claims: { sub: "u", a: 1 } }, undefined, NOW);
    expect(trace.bindings.map(({ won, why, criteria }) => [won, why, criteria.map(({ result }) => result)])).toEqual([
      [false, "long matches as many, and has more criteria", ["pass"]],
      [true, "the most matched criteria (1 of 2); in a tie, it has more criteria", ["pass", "error"]],
      [false, "no criterion holds", ["fail"]],
      [false, "a fallback, and long goes before it", []],
    ]);
  });
});

describe("identities", () => {
  const withProvider = (provider, more) =>
    bundleWith({ providers: [{ ...PROVIDER, ...provider }], role_binding: { user_account: "APP" }, ...more });

  test.each([undefined, "", null, ["a"], true, "\ud800"])("the id %j is refused", (sub) => {
    expect(decideFor(withProvider({}), { sub }).reason).toBe("missing_user_id");
  });

  test.each([
    ["none", "a|1", "p-a|1"],
    ["auto", "a-1", "p-a-1"],
    ["auto", "a|1", "p-_YXwx"],
    ["auto", "_YXwx", "p-_X1lYd3g"],
    ["base64url", "é?>", "p-w6k_Pg"],
    ["sha256", "abc", "p-ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"],
  ])("encoding %s turns %s into %s", (encoding, sub, userId) => {
    expect(decideFor(withProvider({ user_id: { encoding, prefix: "p-" } }), { sub }).userId).toBe(userId);
  });

  test("an id that is no subject token logs in with a warning and no inbox", () => {
    const { permissions, warnings } = decideFor(withProvider({}), { sub: "a.>" });
    expect(permissions.sub).toEqual({ allow: [], deny: [">"] });
    expect(warnings).toMatchObject([{ code: "no_inbox" }]);
  });

  test("a token cannot take the id of a password user in its account", () => {
    const users = [
      { user: "job", password_hash: SOME_HASH, account: "APP" },
      { user: "elsewhere", password_hash: SOME_HASH, account: "OTHER" },
    ];
    const bundle = withProvider({}, { users });
    expect(decideFor(bundle, { sub: "job" }).reason).toBe("user_id_conflict");
    expect(decideFor(bundle, { sub: "elsewhere" }).account).toBe("APP");
    expect(decide(bundle, { kind: "password", user: "job" }, undefined, NOW).userId).toBe("job");
    expect(decide(bundle, { kind: "password", user: "toString" }, undefined, NOW).reason).toBe("unknown_user");
  });

  test("every entry of a provider's require must hold", () => {
    const bundle = withProvider({ require: [is("hd", "example.com"), { expr: "email_verified" }] });
    expect(decideFor(bundle, { hd: "example.com", email_verified: true }).account).toBe("APP");
    expect(decideFor(bundle, { hd: "example.com" }).reason).toBe("requirement_failed");
  });

  test.each([{ hasgroups: true }, { _claim_names: { groups: "src1" } }])(
    "Entra's %j is refused only if groups are read",
    (overage) => {
      const claims = { oid: "1", ...overage };
      const guarded = {
        role_binding: [{ user_account: "JAIL", match: is("groups", "banned") }, { user_account: "APP" }],
      };
      expect(decideFor(withProvider({ preset: "entra" }, guarded), claims).reason).toBe("groups_overage");
      expect(decideFor(withProvider({ preset: "entra" }), claims).account).toBe("APP");
    },
  );
});
