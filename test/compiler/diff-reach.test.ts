// Whom the bindings and grants reach. Each role here allows one subject of its own, and no role changes.
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { diffPolicies } from "../../src/compiler/diff/diff.ts";
import { bundleWith, decideFor, NOW, PROVIDER } from "../support/policy.ts";

const NAMES = ["a", "b", "c"];
const PROVIDERS = ["corp", "other"];
const subsets = (items) => items.reduce((found, item) => found.flatMap((some) => [some, [...some, item]]), [[]]);

const FIXED = {
  providers: PROVIDERS.map((name) => ({
    ...PROVIDER,
    name,
    issuer: `https://${name}.example.com`,
    user_id: { prefix: name },
  })),
  accounts: ["APP", "OPS"],
  roles: NAMES.map((name) => ({ name, permissions: { pub: name } })),
  policies: NAMES.flatMap((name) =>
    ["allow", "deny"].map((effect) => ({
      id: `${effect}-${name}`,
      statements: { effect, actions: "nats.pub", resources: `nats:${name}` },
    })),
  ),
};

const USERS = PROVIDERS.flatMap((provider) =>
  subsets(["a", "b"]).flatMap((groups) =>
    subsets(["a", "b"]).flatMap((roles) =>
      ["a", "b"].map((sub) => ({ provider, claims: { sub, groups, roles, x: roles.length } })),
    ),
  ),
);

function rightsIn(bundle) {
  return USERS.flatMap(({ provider, claims }, user) => {
    const { account, permissions } = decideFor(bundle, claims, { provider });
    if (!permissions) return [];
    const allowed = permissions.pub.allow.filter((subject) => !permissions.pub.deny.includes(subject));
    return ["login", ...allowed].map((right) => `${user} ${account} ${right}`);
  });
}

const name = fc.constantFrom(...NAMES);
const provider = fc.subarray(PROVIDERS, { minLength: 1 });

const CRITERIA = [
  ...["groups", "sub"].flatMap((claim) => ["a", "b"].map((value) => ({ claim, value }))),
  { expr: "x == 1" },
];
const binding = fc.record({
  provider,
  user_account: fc.constantFrom("APP", "APP", "OPS"),
  match: fc
    .tuple(fc.subarray(CRITERIA, { maxLength: 2 }), fc.nat(3))
    .map(([criteria, required]) => criteria.map((criterion, i) => ({ ...criterion, required: i === required }))),
  roles: name,
});

const role = fc.record({ name: fc.constantFrom("a", "b"), required: fc.boolean() });
const rbacPolicy = fc.oneof(
  fc.record({ roles: fc.uniqueArray(role, { minLength: 1, selector: (each) => each.name }) }),
  fc.record({ groups: fc.subarray(["a", "b"], { minLength: 1 }) }),
  fc.constant({ expr: "x == 1" }),
);
const grant = fc.record({
  provider,
  votes: fc.array(rbacPolicy, { minLength: 1, maxLength: 3 }),
  decision_strategy: fc.constantFrom("unanimous", "affirmative", "consensus"),
  policies: fc.constantFrom(...FIXED.policies.map(({ id }) => id)),
});

/** A list, and the same after one small edit. */
function edited(item) {
  const edits = fc.constantFrom("field", "field", "field", "add", "remove", "move");
  return fc
    .tuple(fc.array(item, { minLength: 1, maxLength: 3 }), item, edits, fc.nat(11), fc.nat(11))
    .map(([items, other, edit, n, m]) => {
      const list = items.map((each, i) => ({ name: `n${i}`, ...each }));
      const at = n % list.length;
      const key = Object.keys(other)[m % Object.keys(other).length];
      if (edit === "field") return [list, list.with(at, { ...list[at], [key]: other[key] })];
      if (edit === "add") return [list, list.toSpliced(at, 0, { name: "new", ...other })];
      const without = list.toSpliced(at, 1);
      return [list, edit === "remove" ? without : without.toSpliced(m % list.length, 0, list[at])];
    });
}

async function expectWideningsReported(pairs, seed) {
  let widenings = 0;
  const property = fc.property(pairs, (sections) => {
    const [before, after] = sections.map((each) => ({ bundle: bundleWith({ ...FIXED, ...each }), tests: [] }));
    const old = new Set(rightsIn(before.bundle));
    if (rightsIn(after.bundle).every((right) => old.has(right))) return;
    widenings++;
    expect(diffPolicies(before, after, NOW)[0]?.impact).toBe("widened");
  });
  await fc.assert(property, { seed, numRuns: 600 });
  expect(widenings).toBeGreaterThan(50);
}

test("whenever an edit of the bindings gives some token a new right, a widening is reported", async () => {
  const strategy = fc.constantFrom("strict", "best_match");
  const pairs = fc
    .tuple(edited(binding), strategy, fc.option(strategy, { freq: 2 }))
    .map(([lists, was, is]) =>
      lists.map((list, i) => ({ role_binding: list, role_binding_matching_strategy: (i && is) || was })),
    );
  await expectWideningsReported(pairs, 1);
});

test("whenever an edit of the grants gives some token a new right, a widening is reported", async () => {
  const sectionsOf = (grants) => ({
    role_binding: { provider: PROVIDERS, user_account: "APP", roles: "a" },
    rbac_policies: grants.flatMap(({ name, votes }) => votes.map((vote, i) => ({ name: `${name}-${i}`, ...vote }))),
    grants: grants.map(({ votes, ...rest }) => ({
      ...rest,
      account: "APP",
      rbac_policies: votes.map((_, i) => `${rest.name}-${i}`),
    })),
  });
  await expectWideningsReported(
    edited(grant).map((lists) => lists.map(sectionsOf)),
    2,
  );
});
