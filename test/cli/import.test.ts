import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { NOTES } from "../../src/compiler/server-conf/notes.ts";
import { ROOT, runCli } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";

const PAGE = readFileSync(join(ROOT, "docs/migrating.md"), "utf8");
const CONFIG = "accounts {\n  APP { users: [{ user: app, password: hunter2 }] }\n}\n";

const examples = (language) =>
  [...PAGE.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "gs"))].map((match) => match[1]);
const runImport = (cwd, ...args) => runCli(["import", "in.conf", "--out", "out", "--cost", "4", ...args], { cwd });

test("the commands in the migration guide give the files and the block that it shows", async () => {
  const [config, additions] = examples("conf");
  const cwd = tempFolder({ "nats-server.conf": config });
  const runs = [];
  for (const line of examples("sh").join("").trim().split("\n")) {
    const [variables, args] = line.split("nats-edge-auth ");
    const env = Object.fromEntries(
      variables
        .split(" ")
        .filter(Boolean)
        .map((pair) => pair.split("=")),
    );
    runs.push(await runCli(args.split(" "), { cwd, env }));
  }
  expect(runs).toMatchObject([{ status: 0 }, { status: 0 }]);
  expect(runs[0].stdout).toContain(additions);
  expect(readFileSync(join(cwd, "policies/roles.yaml"), "utf8")).toBe(examples("yaml")[0]);
  expect(readFileSync(join(cwd, "policies/users.yaml"), "utf8")).toMatch(/password_hash: "\$2.\$11\$/);
});

test("the migration guide explains every warning, and no other", () => {
  const tables = PAGE.slice(PAGE.indexOf("## Warnings"));
  const codes = [...tables.matchAll(/^\| `(\w+)` \|/gm)].map((match) => match[1]);
  expect(codes.sort()).toEqual(Object.keys(NOTES).sort());
});

test("what stays behind is listed with its line and named in auth_users, and no password shows", async () => {
  const cwd = tempFolder({ "in.conf": CONFIG.replace("}]", `}\n{ user: 'say "hi"' }]`) });
  const { status, stdout, stderr } = await runImport(cwd);
  expect(status).toBe(0);
  expect(stderr).toMatch(/^in.conf:3:1: warning no_password: user "say \\"hi\\"": not imported/m);
  expect(stdout).toContain("Imported 1 user into");
  expect(stdout).toContain("accounts at in.conf:1");
  expect(stdout).toContain(String.raw`auth_users: ["nats-edge-auth-relay", "say \x22hi\x22"]`);
  const written = readdirSync(join(cwd, "out")).map((name) => readFileSync(join(cwd, "out", name), "utf8"));
  expect(written).toHaveLength(3);
  expect([stdout, stderr, ...written].join()).not.toContain("hunter2");
});

test("a config of which no user can move gets its warnings and its block, and no files", async () => {
  const cwd = tempFolder({ "in.conf": "authorization { users: [{ user: bare }] }" });
  const { status, stdout, stderr } = await runImport(cwd);
  expect(status).toBe(1);
  expect(stderr).toMatch(/warning no_password.*\nerror: no user of in.conf can move/);
  expect(stdout).toContain('auth_users: ["nats-edge-auth-relay", "bare"]');
  expect(existsSync(join(cwd, "out"))).toBe(false);
});

test("a config that has the relay's user already is not told to add it", async () => {
  const relay = "AUTH { users: [{ user: nats-edge-auth-relay, password: p }] }";
  const callout = "authorization { auth_callout { account: AUTH, auth_users: [nats-edge-auth-relay] } }";
  const { stdout } = await runImport(tempFolder({ "in.conf": CONFIG.replace("APP", `${relay}\nAPP`) + callout }));
  expect(stdout).toContain('auth_users: ["nats-edge-auth-relay"]');
  expect(stdout).not.toContain("RELAY_PASSWORD_HASH");
});

test("a max_control_line that is large enough is left alone", async () => {
  const { stdout } = await runImport(tempFolder({ "in.conf": `${CONFIG}max_control_line: 1MB` }));
  expect(stdout).toContain("auth_callout");
  expect(stdout).not.toContain("max_control_line");
});

test.each([
  ["a syntax error", { "in.conf": `${CONFIG}x: [` }, "in.conf:4:4: this [ is never closed"],
  [
    "an unset variable",
    { "in.conf": "include a.conf", "a.conf": "\nx: $NOT_SET" },
    "a.conf:2:4: the variable $NOT_SET",
  ],
  ["an include loop", { "in.conf": `${CONFIG}include in.conf` }, "in.conf:4:1: include loop"],
  ["a missing file", {}, "cannot read in.conf: no such file or directory"],
  ["a folder", { "in.conf/file": "" }, "cannot read in.conf: it is not a file"],
])("%s gives one line, and nothing is written", async (_, files, message) => {
  const cwd = tempFolder(files);
  const { status, stdout, stderr } = await runImport(cwd);
  expect({ status, stdout }).toEqual({ status: 1, stdout: "" });
  expect(stderr.trimEnd().split("\n")).toEqual([expect.stringContaining(message)]);
  expect(existsSync(join(cwd, "out"))).toBe(false);
});

test("an existing file is kept, and nothing is written beside it", async () => {
  const cwd = tempFolder({ "in.conf": CONFIG, "out/users.yaml": "mine" });
  const { status, stderr } = await runImport(cwd);
  expect(status).toBe(1);
  expect(stderr).toContain("out/users.yaml exists");
  expect(readdirSync(join(cwd, "out"))).toEqual(["users.yaml"]);
  expect(readFileSync(join(cwd, "out/users.yaml"), "utf8")).toBe("mine");
});

test("nothing is written through a dangling link", async () => {
  const cwd = tempFolder({ "in.conf": CONFIG, "out/other.yaml": "" });
  symlinkSync("../target", join(cwd, "out/roles.yaml"));
  expect((await runImport(cwd)).status).toBe(1);
  expect(existsSync(join(cwd, "target"))).toBe(false);
});

test("an --out that is a file is refused", async () => {
  const { status, stderr } = await runImport(tempFolder({ "in.conf": CONFIG, out: "mine" }));
  expect(status).toBe(1);
  expect(stderr).toMatch(/^error: cannot write to out: /);
});

test.each([[["import", "in.conf"]], [["import", "in.conf", "--out", "out", "--cost", "3"]]])(
  "%j is wrong usage",
  async (args) => {
    expect((await runCli(args, { cwd: tempFolder({ "in.conf": CONFIG }) })).status).toBe(2);
  },
);
