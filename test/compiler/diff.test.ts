import * as fc from "fast-check";
import { expect, test } from "vitest";
import { diffPolicies } from "../../src/compiler/diff/diff.ts";
import { toMarkdown } from "../../src/compiler/diff/markdown.ts";
import { readTests } from "../../src/compiler/tests/read.ts";
import { bundleWith, decideFor, everyoneHas, everyoneMay, NOW, PROVIDER, SOME_HASH } from "../support/policy.ts";
import { allowedProbes, randomRole, sectionsFor } from "../support/random-roles.ts";

function diff(before, after, tests = []) {
  const read = readTests([{ path: "a.test.yaml", text: JSON.stringify({ tests }) }]).tests;
  return diffPolicies({ bundle: bundleWith(before), tests: read }, { bundle: bundleWith(after), tests: read }, NOW);
}

const lines = (changes) =>
  changes.flatMap(({ kind, name, details }) => details.map(({ impact, text }) => `${impact}: ${kind} ${name} ${text}`));
const block = (permissions) => everyoneHas({ member: { permissions } });
const limits = (given) => everyoneHas({ member: { limits: given } });
const leafBeside = (given) =>
  everyoneHas({ member: { limits: given }, leaf: { limits: { connection_types: "leafnode" } } });
const bound = (...list) => ({ role_binding_matching_strategy: "strict", role_binding: list });
const binding = (name, claim = "groups") => ({ name, user_account: name, match: { claim, value: name } });
const granted = (rbac, more, effect = "allow") => ({
  rbac_policies: rbac.map((policy, i) => ({ name: `x${i}`, ...policy })),
  grants: { name: "g", account: "APP", rbac_policies: rbac.map((_, i) => `x${i}`), policies: "p", ...more },
  policies: { id: "p", statements: { effect, actions: "nats.pub", resources: "nats:a" } },
});

test.each([
  ["reordered subjects", block({ pub: ["a", "b"] }), block({ publish: { allow: ["b", "a"] } })],
  ["a covered subject", block({ pub: "a.>" }), block({ pub: ["a.b", "a.>"] })],
  ["a wildcard in two parts", block({ sub: "a.>" }), block({ sub: ["a.*", "a.*.>"] })],
  [
    "an allow under the role's own deny",
    block({ pub: { allow: "a", deny: "b" } }),
    block({ pub: { allow: ["a", "b"], deny: "b" } }),
  ],
  [
    "a block as a statement",
    block({ pub: "u.{{user.id}}", sub: "u.{{user.id}}" }),
    everyoneMay({ actions: ["nats.pub", "nats.sub"], resources: "nats:u.{{ user.id }}" }),
  ],
  [
    "a group as its action",
    everyoneMay({ actions: "js.*", resources: "js:S" }),
    everyoneMay({ actions: ["js.manage", "js.view"], resources: "js:S:*" }),
  ],
  ["role.name as the name", block({ pub: "r.{{ role.name }}" }), block({ pub: "r.member" })],
  [
    "bindings that no token matches both of",
    bound(binding("A", "sub"), binding("B", "sub")),
    bound(binding("B", "sub"), binding("A", "sub")),
  ],
  ["a network in two halves", limits({ src: "10.0.0.0/8" }), limits({ src: ["10.0.0.0/9", "10.128.0.0/9"] })],
  ["a moved fallback", bound(binding("A"), { user_account: "B" }), bound({ user_account: "B" }, binding("A"))],
  [
    "a respelled expression",
    bound({ user_account: "A", match: { expr: 'a=="x"&&b' } }),
    bound({ user_account: "A", match: { expr: "a == 'x' and b" } }),
  ],
  [
    "one RBAC policy as two",
    granted([{ roles: ["a", "b"] }]),
    granted([{ roles: "b" }, { roles: "a" }], { decision_strategy: "affirmative" }),
  ],
])("%s is no change", (_, before, after) => {
  expect([...lines(diff(before, after)), ...lines(diff(after, before))]).toEqual([]);
});

test.each([
  [block({ pub: "a.*" }), block({ pub: "a.>" }), "role member gains publish a.>"],
  [
    block({ pub: "u.{{user.id}}" }),
    block({ pub: ["u.{{user.id}}", "u.{{claims.x}}"] }),
    "role member gains publish u.{{claims.x}}",
  ],
  [block({ pub: { deny: "a" } }), block({}), "role member no longer denies publish a"],
  [block({ sub: ["a", "a q"] }), block({ sub: "a" }), "role member gains subscribe a in any queue"],
  [
    block({ allow_responses: true }),
    block({ allow_responses: { max: 2 } }),
    "role member replies to a request goes from 1 to 2",
  ],
  [limits({ src: "10.1.0.0/16" }), limits({ src: "10.0.0.0/8" }), "role member limits.src admits new addresses"],
  [
    limits({ src: ["10.0.0.0/9", "10.128.0.0/10"] }),
    limits({ src: "10.0.0.0/8" }),
    "role member limits.src admits new addresses",
  ],
  [limits({ times: { start: "09:00", end: "17:00" } }), limits({}), "role member limits.times admits new hours"],
  [
    limits({ connection_types: "mqtt" }),
    limits({ connection_types: ["mqtt", "leafnode"] }),
    "role member adds connection type leafnode",
  ],
  [
    { role_binding: { user_account: "A" } },
    { role_binding: { user_account: "A" }, default_permissions: { sub: "a" } },
    "account A a user with default_permissions gains subscribe a",
  ],
  [{}, { providers: { ...PROVIDER, audience: ["nats", "web"] } }, "provider corp adds audience web"],
  [
    { providers: { ...PROVIDER, require: { claim: "a", value: "b" } } },
    {},
    'provider corp no longer requires claim a = "b"',
  ],
  [
    granted([{ groups: [..."abcdefghijklmnopqrs"] }]),
    granted([{ groups: [..."abcdefghijklmnopqrst"] }]),
    "grant g passes for users that it did not",
  ],
  [
    leafBeside({ connection_types: ["standard", "websocket", "mqtt"] }),
    leafBeside({}),
    "role member adds connection type leafnode",
  ],
  [{}, { session: { max: "2h" } }, "setting session max goes from 3600s to 7200s"],
  [
    granted([{ roles: "a" }]),
    granted([{ roles: "a", groups: "g" }]),
    "grant g passes for users that it did not: was [role a]; is [group /g or role a]",
  ],
])("widening %# is reported, and its reverse only narrows", (before, after, text) => {
  expect(lines(diff(before, after))).toEqual([expect.stringContaining(`widened: ${text}`)]);
  expect(diff(after, before).map(({ impact }) => impact)).toEqual(["narrowed"]);
});

test.each([
  [
    "a reordering that changes the winner",
    bound(binding("A"), binding("B")),
    bound(binding("B"), binding("A")),
    "binding B now goes before A",
  ],
  [
    "a removed binding above a fallback",
    bound(binding("A"), { user_account: "B" }),
    bound({ user_account: "B" }),
    "binding A is removed",
  ],
  [
    "a stricter binding above a fallback",
    bound(binding("A"), { user_account: "B" }),
    bound({ ...binding("A"), match: [binding("A").match, { expr: "x" }] }, { user_account: "B" }),
    "binding A now tests expr x",
  ],
  [
    "another role's name in a subject",
    ...["Guest", "Admin"].map((role) => ({
      ...bound({ ...binding("A"), roles: role }),
      roles: ["Guest", "Admin"].map((name) => ({ name, permissions: { pub: "r.{{ role.name | lower }}" } })),
    })),
    "binding A gains publish r.admin",
  ],
  [
    "a fallback that gains a match above another binding",
    bound({ name: "A", user_account: "A" }, binding("B")),
    bound(binding("A"), binding("B")),
    "binding A now goes before B",
  ],
  [
    "a realm role that reads like a client's",
    granted([{ roles: { name: "x", client: "c" } }]),
    granted([{ roles: "x of c" }]),
    "grant g passes for users that it did not",
  ],
  ["a new binding", bound(binding("A")), bound(binding("A"), binding("B")), "binding B is new"],
  [
    "another account",
    bound(binding("A")),
    bound({ ...binding("A"), user_account: "B" }),
    "binding A moves from account A to B",
  ],
  [
    "a deny that reaches fewer",
    granted([{ roles: ["a", "b"] }], {}, "deny"),
    granted([{ roles: "a" }], {}, "deny"),
    "grant g fails for users",
  ],
  ["a new password user", {}, { users: { user: "u", account: "A", password_hash: SOME_HASH } }, "user u is new"],
  [
    "a role that falls back on the defaults",
    { ...block({}), default_permissions: { pub: "a" } },
    { ...block(), default_permissions: { pub: "a" } },
    "role member gains publish a",
  ],
  [
    "a subject that no longer needs a claim",
    everyoneMay({ actions: "kv.read", resources: "kv:B:{{ claims.x }}" }),
    everyoneMay({ actions: "kv.read", resources: "kv:B:{{ claims.x }}" }, { actions: "kv.view", resources: "kv:B" }),
    "role member gains kv.",
  ],
])("%s is a widening", (_, before, after, text) => {
  expect(lines(diff(before, after))[0]).toContain(`widened: ${text}`);
});

test("a test identity whose account or rights change is listed, with widenings first", () => {
  const tests = ["A", "B", "C"].map((name) => ({
    name,
    claims: { sub: "u", groups: [name] },
    expect: { account: name },
  }));
  const changes = diff(
    bound(binding("A"), binding("C")),
    bound({ ...binding("B"), match: { expr: '"B" in groups' } }, binding("C")),
    tests,
  );
  expect(lines(changes.filter(({ kind }) => kind === "test identity"))).toEqual([
    "widened: test identity B was refused (no_binding), and is in account B",
    "narrowed: test identity A was in account A, and is refused (no_binding)",
  ]);
  expect(changes.map(({ impact }) => impact)).toEqual([
    "widened",
    "widened",
    "widened",
    "changed",
    "changed",
    "narrowed",
  ]);
});

test("a lone binding that asks more, or is removed, only narrows", () => {
  const pair = (required) => ({
    role_binding: {
      user_account: "A",
      match: [
        { claim: "a", value: 1, required },
        { claim: "b", value: 1 },
      ],
    },
  });
  expect(lines(diff(pair(false), pair(true)))).toEqual([
    expect.stringMatching(/^narrowed: .* now requires claim a = "1"$/),
  ]);
  expect(diff(pair(true), {}).map(({ impact }) => impact)).not.toContain("widened");
});

test("names that hold Markdown stay inside the fence", () => {
  const hostile = { user: "x\n```\n# <img src=x>", account: "A", password_hash: SOME_HASH };
  const printed = toMarkdown(diff({ accounts: "A" }, { accounts: "A", users: hostile })).split("\n");
  expect(printed).toEqual([
    "### Widened access",
    "",
    "```diff",
    "user x ``` # <img src=x>",
    "+   is new, in account A",
    "```",
  ]);
});

test("whenever the evaluator allows a role something new, the role is reported as widened", async () => {
  const role = randomRole({ variables: true });
  // Small edits, since most pairs of unrelated roles widen in some obvious way.
  const edits = [
    (a, b) => ({ ...a, statements: b.statements.slice(0, 1) }),
    (a, b) => ({ ...a, permissions: { ...a.permissions, subscribe: b.permissions.subscribe } }),
    (a) => ({
      ...a,
      permissions: {
        ...a.permissions,
        subscribe: { ...a.permissions.subscribe, allow: a.permissions.subscribe.allow.slice(1) },
      },
    }),
    (a, b) => ({
      ...a,
      permissions: { ...a.permissions, publish: { ...a.permissions.publish, deny: b.permissions.publish.deny } },
    }),
  ];
  const value = fc.constantFrom("a", "b", "c", undefined);
  let widenings = 0;
  const property = fc.property(
    role,
    role,
    fc.constantFrom(...edits),
    fc.array(randomRole(), { maxLength: 1 }),
    fc.record({ x: value, y: value }),
    (a, b, edit, others, claims) => {
      const [before, after] = [a, edit(a, b)].map((first) => sectionsFor([first, ...others]));
      const old = new Set(allowedProbes(decideFor(bundleWith(before), claims)));
      if (allowedProbes(decideFor(bundleWith(after), claims)).every((probe) => old.has(probe))) return;
      widenings++;
      expect(diff(before, after)[0]).toMatchObject({ impact: "widened", kind: "role", name: "r0" });
    },
  );
  await fc.assert(property, { seed: 10, numRuns: 400 });
  expect(widenings).toBeGreaterThan(50);
});

test("shuffling a role's entries is never a change", async () => {
  const reversed = (value) =>
    Array.isArray(value)
      ? value.toReversed()
      : Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, reversed(inner)]));
  const property = fc.property(randomRole({ variables: true }), (role) => {
    expect(lines(diff(sectionsFor([role]), sectionsFor([reversed(role)])))).toEqual([]);
  });
  await fc.assert(property, { seed: 11, numRuns: 200 });
});
