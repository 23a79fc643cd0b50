import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { writeAll } from "../../src/console/edit/write.ts";
import { tempFolder } from "../support/folder.ts";
import { contentsOf, exampleFolder, newPolicy, openConsole, role } from "./support.ts";

async function example(files = {}) {
  const dir = exampleFolder(files);
  return { dir, rbac: join(dir, "rbac.yaml"), before: contentsOf(dir), ...(await openConsole(dir)) };
}

test("a review shows who gains access, the tests that break and the lines that change, and writes nothing", async () => {
  const { dir, before, call, editOf } = await example();
  const review = await call("review", { edits: [await editOf("grants", "invoices", { strategy: "affirmative" })] });
  expect(review.access[0]).toMatchObject({ impact: "widened", kind: "grant", name: "invoices" });
  expect(review.tests.failing.map(({ name }) => name)).toContain("an unverified finance manager does not");
  expect(
    review.files[0].lines.filter(({ kind }) => kind !== "same").map(({ kind, text }) => [kind, text.trim()]),
  ).toEqual([
    ["removed", "decision_strategy: unanimous"],
    ["added", "decision_strategy: affirmative"],
  ]);
  expect(contentsOf(dir)).toEqual(before);
});

test("a grant follows a renamed policy in its place, with its comment", async () => {
  const listed = "\n      - finance # why\n      - verified";
  const text = contentsOf(exampleFolder())["rbac.yaml"].replace(" [finance, verified]", listed);
  const { dir, save, editOf } = await example({ "rbac.yaml": text });
  const edits = [
    await editOf("rbac_policies", "finance", { name: "money" }),
    await editOf("grants", "invoices", { rbacPolicies: ["money", "verified"] }),
  ];
  await save({ edits });
  expect(contentsOf(dir)["rbac.yaml"]).toContain(listed.replace("finance", "money"));
});

test("a review counts the errors in test files", async () => {
  const { call, editOf } = await example({ "more.test.yaml": "tests: { name: a, claims: {}, expct: {} }" });
  const { tests } = await call("review", { edits: [await editOf("grants", "invoices", { description: "x" })] });
  expect(tests.faults).toBeGreaterThan(0);
});

test("a saved test has a time only if a role's hours count", async () => {
  const { dir, save } = await example({
    "shift.yaml": `role_binding: { user_account: APP, match: { claim: sub, value: s }, roles: shift }
roles: { name: shift, limits: { times: { start: "08:00", end: "17:00" } } }`,
  });
  const timed = [];
  for (const sub of ["other", "s"]) {
    const login = { claims: `sub: ${sub}`, connection: { client: {}, nats: {} } };
    await save({ edits: [], test: { name: sub, file: "policies.test.yaml", login, questions: [] } });
    timed.push(/time: .?\d{4}-/.test(contentsOf(dir)["policies.test.yaml"]));
  }
  expect(timed).toEqual([false, true]);
});

test("a folder with no RBAC policy and no test gets a file for each", async () => {
  const dir = tempFolder({
    "id.yaml": fs.readFileSync(join(exampleFolder(), "identity.yaml"), "utf8").split("# The first")[0],
  });
  const { save, catalog } = await openConsole(dir);
  const { files } = await catalog();
  const asTest = { name: "nobody gets in", file: files.tests[0], login: { claims: "sub: a" }, questions: [] };
  await save({ edits: [newPolicy({}, files.rbac_policies[0])], test: asTest });
  expect(contentsOf(dir)).toMatchObject({
    "rbac.yaml": "rbac_policies:\n  - name: new\n    roles: [auditor]\n",
    "policies.test.yaml":
      "tests:\n  - name: nobody gets in\n    claims: { sub: a }\n    expect: { refused: no_binding }\n",
  });
});

describe("an edit that would not compile is refused with its diagnostic", () => {
  test.each([
    ["invalid_expression", "verified", { expr: "email_verified ==" }],
    ["unknown_policy", "finance", undefined],
    ["duplicate", "finance", { name: "verified" }],
    ["invalid_value", "finance", { roles: [] }],
    ["invalid_value", "finance", { name: "two\nlines" }],
    ["missing_directory", "finance", { fetchRoles: true }],
  ])("%s", async (code, name, change) => {
    const { dir, before, call, editOf } = await example();
    const proposal = { edits: [await editOf("rbac_policies", name, change)] };
    const answer = await call("save", { proposal, revision: (await call("overview")).overview.revision });
    expect(answer.refused).toBe("does_not_compile");
    expect(answer.diagnostics).toContainEqual(expect.objectContaining({ code, excerpt: expect.anything() }));
    expect(contentsOf(dir)).toEqual(before);
  });
});

describe("a write is atomic", () => {
  test("the file is replaced whole, keeps its mode and encoding, and no draft is left", async () => {
    const { dir, rbac, before, save, editOf } = await example();
    const encode = (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");
    fs.writeFileSync(rbac, encode(before["rbac.yaml"]));
    fs.chmodSync(rbac, 0o640);
    const reader = fs.openSync(rbac);
    await save({ edits: [await editOf("rbac_policies", "finance", { roles: [role("cfo")] })] });

    expect(fs.readFileSync(reader)).toEqual(encode(before["rbac.yaml"]));
    fs.closeSync(reader);
    expect(fs.readFileSync(rbac)).toEqual(encode(before["rbac.yaml"].replace("[finance-manager]", "[cfo]")));
    expect(fs.statSync(rbac).mode & 0o777).toBe(0o640);
    expect(fs.readdirSync(dir).sort()).toEqual(Object.keys(before).sort());
  });

  test("when a later file fails, the earlier ones are put back", async () => {
    const dir = tempFolder({ "a.yaml": "old" });
    const write = (path, old) => ({ path, target: join(dir, path), old, bytes: Buffer.from("new") });
    const failed = await writeAll([write("a.yaml", Buffer.from("old")), write("b.yaml"), write("gone/c.yaml")]);
    expect(failed).toMatchObject({ refused: "write_failed", message: expect.stringContaining("gone/c.yaml") });
    expect(contentsOf(dir)).toEqual({ "a.yaml": "old" });
  });

  test("a read-only file is left alone", async () => {
    const { dir, rbac, before, save } = await example();
    fs.chmodSync(rbac, 0o444);
    expect(await save({ edits: [newPolicy()] })).toMatchObject({ message: "rbac.yaml is read-only." });
    expect(contentsOf(dir)).toEqual(before);
  });
});

describe("what changed on disk is not overwritten", () => {
  test.each(["rbac.yaml", "roles.yaml"])("%s after the review: refused, and kept by the next review", async (file) => {
    const { dir, before, call, save } = await example();
    const proposal = { edits: [newPolicy()] };
    const { revision } = await call("review", proposal);
    fs.appendFileSync(join(dir, file), "# meanwhile\n");
    expect((await call("save", { proposal, revision })).refused).toBe("changed_on_disk");
    expect(contentsOf(dir)).toEqual({ ...before, [file]: `${before[file]}# meanwhile\n` });

    expect(await save(proposal)).toEqual({ written: ["rbac.yaml"] });
    expect(contentsOf(dir)[file]).toContain("# meanwhile\n");
  });

  test("the edited item itself, before the review", async () => {
    const { dir, rbac, before, save, editOf } = await example();
    const edit = await editOf("rbac_policies", "finance", { description: "mine" });
    const theirs = before["rbac.yaml"].replace("[finance-manager]", "[cfo]");
    fs.writeFileSync(rbac, theirs);
    expect(await save({ edits: [edit] })).toMatchObject({
      refused: "changed_on_disk",
      message: expect.stringContaining("`finance`"),
    });
    expect(contentsOf(dir)["rbac.yaml"]).toBe(theirs);
  });

  test("of two saves at once, one is written and the other refused", async () => {
    const { call } = await example();
    const { revision } = (await call("overview")).overview;
    const saves = ["one", "two"].map((name) => call("save", { proposal: { edits: [newPolicy({ name })] }, revision }));
    expect((await Promise.all(saves)).map(({ refused }) => refused).sort()).toEqual(["changed_on_disk", undefined]);
  });
});

describe("nothing is written outside the policy folder", () => {
  test("by a path, or by a link to a file or a folder", async () => {
    const outside = tempFolder({ "a.yaml": "grants: []\n", "inner/b.yaml": "grants: []\n" });
    const { dir, before, save } = await example();
    fs.symlinkSync(join(outside, "a.yaml"), join(dir, "link.yaml"));
    fs.symlinkSync(join(outside, "inner"), join(dir, "linked"));
    const sibling = `../${outside.split("/").at(-1)}`;
    for (const file of [
      `${sibling}/a.yaml`,
      `${sibling}/c.yaml`,
      join(outside, "a.yaml"),
      "link.yaml",
      "linked/b.yaml",
      "linked/c.yaml",
      "run.sh",
    ]) {
      expect((await save({ edits: [newPolicy({}, file)] })).refused, file).toBe("outside_folder");
    }
    expect([contentsOf(outside), contentsOf(join(outside, "inner"))]).toEqual([
      { "a.yaml": "grants: []\n" },
      { "b.yaml": "grants: []\n" },
    ]);
    expect(contentsOf(dir)).toEqual(before);
  });

  test("by a link to nothing that has the name of a new file", async () => {
    const outside = tempFolder();
    const { rbac, save } = await example();
    fs.rmSync(rbac);
    fs.symlinkSync(join(outside, "made.yaml"), rbac);
    expect((await save({ edits: [newPolicy()] })).diagnostics).toMatchObject([{ code: "unreadable_file" }]);
    expect(contentsOf(outside)).toEqual({});
  });

  test("a link within the folder is written through, and stays a link", async () => {
    const { dir, save } = await example({ "extra.txt": "grants: []\n" });
    fs.symlinkSync("extra.txt", join(dir, "extra.yaml"));
    await save({ edits: [newPolicy({}, "extra.yaml")] });
    expect(fs.readlinkSync(join(dir, "extra.yaml"))).toBe("extra.txt");
    expect(contentsOf(dir)["extra.txt"]).toContain("auditor");
  });
});
