import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCli } from "../support/cli.ts";
import { tempFolder, writeFiles } from "../support/folder.ts";
import { PROVIDER } from "../support/policy.ts";

const GOOD = `providers: ${JSON.stringify(PROVIDER)}\nrole_binding: { user_account: APP }\n`;

test("a warning passes check, and fails it with --strict", async () => {
  const cwd = tempFolder({ "policies/a.yaml": `${GOOD}roles: { name: spare }` });
  const plain = await runCli(["check"], { cwd });
  expect(plain).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^policies\/a\.yaml:3:16: warning unused: /),
  });
  const strict = await runCli(["check", "--strict", "--json"], { cwd });
  expect(strict.status).toBe(1);
  expect(JSON.parse(strict.stdout)).toMatchObject({
    ok: false,
    diagnostics: [{ file: "policies/a.yaml", line: 3, column: 16, code: "unused" }],
  });
});

test("a failed build leaves the last good bundle untouched", async () => {
  const cwd = tempFolder({ "policies/a.yaml": GOOD });
  expect((await runCli(["build"], { cwd })).status).toBe(0);
  const built = readFileSync(join(cwd, ".build/bundle.json"), "utf8");
  expect(JSON.parse(built).bindings).toHaveLength(1);
  writeFiles(cwd, { "policies/b.yaml": "roles: [{ nme: r }]" });
  expect(await runCli(["build"], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("b.yaml:1:11: error unknown_key"),
  });
  expect(readFileSync(join(cwd, ".build/bundle.json"), "utf8")).toBe(built);
  expect(readdirSync(join(cwd, ".build"))).toEqual(["bundle.json"]);
});

test.each([[["chek"]], [["check", "--stric"]], [["explain"]], [["diff"]], [[]]])(
  "wrong usage %j exits with 2",
  async (args) => {
    expect(await runCli(args)).toMatchObject({ status: 2, stdout: "", stderr: expect.stringMatching(/error|Usage/) });
  },
);

test("test fails when it finds no test, and when one fails", async () => {
  const cwd = tempFolder({ "policies/a.yaml": GOOD });
  expect(await runCli(["test"], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("no test found"),
  });
  writeFiles(cwd, { "policies/a.test.yaml": "tests:\n  - { name: t, claims: { sub: u }, expect: { account: B } }" });
  expect(await runCli(["test", "--junit", "out.xml"], { cwd })).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("policies/a.test.yaml:2:55: expected account B"),
  });
  expect(readFileSync(join(cwd, "out.xml"), "utf8")).toContain('failures="1"');
});

test("diff exits with 1 only under --exit-code, and only if something changed", async () => {
  const cwd = tempFolder({
    "old/a.yaml": GOOD,
    "same/b.yaml": `# moved\n${GOOD}`,
    "policies/a.yaml": `${GOOD}session: { max: 2h }`,
  });
  expect(await runCli(["diff", "old"], { cwd })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("### Widened access"),
  });
  const json = await runCli(["diff", "old", "--exit-code", "--format", "json"], { cwd });
  expect([json.status, JSON.parse(json.stdout).changes[0].impact]).toEqual([1, "widened"]);
  expect(await runCli(["diff", "old", "--policies", "same", "--exit-code"], { cwd })).toMatchObject({
    status: 0,
    stdout: "No change in access.\n",
  });
});
