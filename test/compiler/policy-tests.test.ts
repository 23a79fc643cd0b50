import { describe, expect, test } from "vitest";
import { compile } from "../../src/compiler/compile.ts";
import { readFolder } from "../../src/compiler/folder.ts";
import { toJunit } from "../../src/compiler/tests/junit.ts";
import { readTests } from "../../src/compiler/tests/read.ts";
import { runTests } from "../../src/compiler/tests/run.ts";
import { NOW } from "../support/policy.ts";

const example = await readFolder("policies");
const exampleBundle = compile(example.sources).bundle;
const read = (text) => readTests([{ path: "a.test.yaml", text }]);
const run = (text) => runTests(exampleBundle, read(text).tests, NOW);
const developer = (expectation) =>
  `tests:\n  - name: t\n    claims: { sub: d, groups: [/developers] }\n    expect: ${expectation}`;

describe("the example's tests", () => {
  const { tests } = readTests(example.tests);

  test("pass, and reach every rule", () => {
    const { results, unreached } = runTests(exampleBundle, tests, NOW);
    expect(results.length).toBeGreaterThan(0);
    expect([...results.flatMap(({ failures }) => failures), ...unreached]).toEqual([]);
  });

  test.each([
    ["value: /developers", "value: /other"],
    ["value: /support", "value: /contractors"],
    ["value: billing-worker", "value: other"],
    ["user_account: BILLING", "user_account: APP"],
    ["roles: [support]", "roles: [support, developer]"],
    ['allow: "sandbox.>"', 'allow: "sandbox.*"'],
    [", deny: sandbox.admin", ""],
    ['subscribe: "sandbox.>"', 'subscribe: ">"'],
    ['subscribe: "orders.>"', 'subscribe: "orders.*"'],
    ["user.{{ user.id }}.>", "user.*.>"],
    ["settings:{{ user.id }}.>", "settings"],
    ["[kv.edit]", "[kv.read]"],
    ["CHARGES:worker", "CHARGES"],
    ["receipts.>", "receipts"],
    ["roles: [finance-manager]", "roles: [other]"],
    ["email_verified == true", "email_verified != nil"],
    ["unanimous", "affirmative"],
    ["nats:invoices.>", "nats:invoices.*"],
  ])("fail when %s becomes %s", (from, to) => {
    const { bundle } = compile(example.sources.map(({ path, text }) => ({ path, text: text.replace(from, to) })));
    expect(runTests(bundle, tests, NOW).results.flatMap(({ failures }) => failures)).not.toEqual([]);
  });
});

test.each([
  ["{ account: BILLING }", "expected account BILLING, but got APP", "binding developers (identity.yaml:18) won"],
  ["{ roles: [] }", "expected roles [], but got [developer]", "won"],
  ["{ refused: no_binding }", "expected a refusal with no_binding, but it lands in APP", "won"],
  [
    '{ allow: { action: nats.pub, resource: "nats:sandbox.>" } }',
    "only partly allowed",
    "pub deny sandbox.admin: role developer (roles.yaml:8)",
  ],
  [
    '{ deny: { action: nats.pub, resource: "nats:sandbox.>" } }',
    "to be denied, but it is partly allowed",
    "pub allow sandbox.>",
  ],
  [
    "{ allow: { action: nats.sub, resource: nats:invoices.new } }",
    "to be allowed, but it is denied",
    "grant invoices (rbac.yaml:11) does not pass",
  ],
])("expecting %s fails with its line and reason", (expectation, message, reason) => {
  const { failures } = run(developer(expectation)).results[0];
  expect(failures).toMatchObject([
    { place: { file: "a.test.yaml", line: 4 }, message: expect.stringContaining(message) },
  ]);
  expect(failures[0].reasons.join("\n")).toContain(reason);
});

test("a refused login does not pass a test that expects only denials", () => {
  const { failures } = run(
    "tests: { name: t, claims: { sub: d }, expect: { deny: { action: nats.pub, resource: nats:a } } }",
  ).results[0];
  expect(failures).toMatchObject([{ message: "expected a login, but it is refused with no_binding" }]);
});

test.each([
  ["{}", "expects nothing"],
  ["{ allow: [], deny: [] }", "expects nothing"],
  ["{ acount: APP }", "unknown key"],
  ["{ refused: no_bindings }", "not one of"],
  ["{ refused: no_binding, account: APP }", "nothing else"],
  ["{ deny: { action: nats.publish, resource: nats:a } }", "unknown action"],
  ["{ deny: { action: nats.pub, resource: kv:a } }", "applies to"],
  ['{ deny: { action: nats.pub, resource: "nats:{{user.id}}" } }', "filled in"],
])("expecting %s is an error", (expectation, message) => {
  expect(read(developer(expectation)).diagnostics).toMatchObject([
    { severity: "error", line: 4, message: expect.stringContaining(message) },
  ]);
});

test("what no test reaches is listed", () => {
  expect(run(developer("{ account: APP }")).unreached.map(({ kind, name }) => `${kind} ${name}`)).toEqual([
    ...["binding support", "binding billing-worker", "grant invoices"],
    ...["statement invoices", "statement process-charges", "statement process-charges", "permissions role support"],
  ]);
});

test("JUnit output counts failures, and keeps names as text", () => {
  const xml = toJunit(run(developer("{ account: B }").replace("name: t", `name: '<a & "b">'`)));
  expect(xml).toContain('<testsuite name="a.test.yaml" tests="1" failures="1">');
  expect(xml).toContain('<testcase name="&#60;a &#38; &#34;b&#34;&#62;"');
  expect(xml).toContain('<failure message="expected account B, but got APP">a.test.yaml:4:');
});
