import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, it, vi } from "vitest";
import { writeAll } from "../../src/cli/init/write.ts";
import { command } from "../../src/cli/init.ts";
import { compileFolder } from "../../src/compiler/folder.ts";
import { PRESETS } from "../../src/compiler/presets.ts";
import { readEnv } from "../e2e/package/project.ts";
import { ROOT, runCli } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";

const PACKAGE = ["--package", "git+https://git.example.com/nats-edge-auth.git"];
const SEED = /\bS[OAUX][A-Z2-7]{56}\b/g;

const read = (dir, path) => readFileSync(join(dir, path), "utf8");
const filesIn = (dir) => readdirSync(dir, { recursive: true }).filter((path) => statSync(join(dir, path)).isFile());

/** Runs the command in this process, which is much quicker than starting it. */
async function init(flags = [], dir = join(tempFolder(), "project")) {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  try {
    const quiet = command()
      .exitOverride()
      .configureOutput({ writeErr() {} });
    await quiet.parseAsync([dir, ...PACKAGE, ...flags], { from: "user" });
    return { dir, printed: log.mock.calls.join("\n") };
  } finally {
    log.mockRestore();
  }
}

async function expectSoundPolicies(dir) {
  const { bundle, diagnostics } = await compileFolder(join(dir, "policies"), {});
  expect(diagnostics).toEqual([]);
  const { status, stdout, stderr } = await runCli(["test"], { cwd: dir });
  expect(status, stdout + stderr).toBe(0);
  return bundle;
}

it.each(["config", "operator"])("in %s mode, each secret is private, ignored by git, and not printed", async (mode) => {
  const { dir, printed } = await init(["--mode", mode]);
  execFileSync("git", ["init", "-q"], { cwd: dir });
  const tracked = execFileSync("git", ["ls-files", "--others", "--exclude-standard"], { cwd: dir, encoding: "utf8" })
    .trim()
    .split("\n");
  const ignored = filesIn(dir).filter((path) => !tracked.includes(path) && !path.startsWith(".git/"));
  expect(ignored).toContain("secrets/worker.env");
  for (const path of ignored) expect(statSync(join(dir, path)).mode & 0o777, path).toBe(0o600);
  expect(statSync(join(dir, "secrets")).mode & 0o777).toBe(0o700);

  const { RELAY_TOKEN, NATS_PASSWORD = RELAY_TOKEN } = readEnv(dir, "relay.env");
  const open = printed + tracked.map((path) => read(dir, path)).join();
  expect(open.match(SEED)).toBeNull();
  for (const secret of [RELAY_TOKEN, NATS_PASSWORD]) expect(open).not.toContain(secret);
  expect(read(dir, "secrets/relay.env").match(SEED)).toBeNull();
  expect(readEnv(dir, "worker.env")).toMatchObject({ RELAY_TOKEN, XKEY_SEED: expect.stringMatching(/^SX/) });
});

it("nothing that is deployed holds the operator's or an account's own seed", async () => {
  const { dir } = await init(["--mode", "operator"]);
  const seedsIn = (folder) =>
    filesIn(join(dir, folder)).flatMap((path) => read(dir, `${folder}/${path}`).match(SEED) ?? []);
  expect(read(dir, "offline/operator.nk")).toMatch(/^SO/);
  expect(seedsIn("secrets").filter((seed) => seedsIn("offline").includes(seed))).toEqual([]);
});

it("two projects share no secret", async () => {
  const [first, second] = [readEnv((await init()).dir, "worker.env"), readEnv((await init()).dir, "worker.env")];
  for (const name of Object.keys(first)) expect(second[name]).not.toBe(first[name]);
});

it.each(Object.keys(PRESETS))("the policies for %s have no warning and pass their tests", async (preset) => {
  const claim = PRESETS[preset].narrowedBy?.[0];
  const { dir } = await init(["--preset", preset, ...(claim ? ["--require", `${claim}=4242`] : [])]);
  await expectSoundPolicies(dir);
});

it("the flags reach the policies as text, whatever YAML would make of them", async () => {
  const audience = ["${HOME}", "a: b, #c", '"{{ x }}', "007", "null", "api://nats"];
  const { dir } = await init([
    ...["--mode", "operator", "--account", "true,1e3", "--account", "eu.shop"],
    ...["--issuer", "https://id.example.com/a'b/", "--require", "sub=${USER}=*"],
    ...audience.flatMap((each) => ["--audience", each]),
  ]);
  const bundle = await expectSoundPolicies(dir);
  expect(bundle.providers[0]).toMatchObject({ issuers: ["https://id.example.com/a'b/"], audiences: audience });
  expect(Object.keys(bundle.accounts).sort()).toEqual(["1e3", "eu.shop", "true"]);
  expect(Object.keys(JSON.parse(readEnv(dir, "worker.env").ACCOUNT_SEEDS))).toEqual(["true", "1e3", "eu.shop"]);
});

it("the relay's settings and the server's follow the flags", async () => {
  const { dir, printed } = await init([
    "--listen",
    "0.0.0.0:4333",
    "--worker-url",
    "https://auth.example.com/nats",
    "--no-jetstream",
  ]);
  expect(readEnv(dir, "relay.env")).toMatchObject({
    NATS_URL: "nats://127.0.0.1:4333",
    WORKER_URL: "https://auth.example.com/nats",
  });
  expect(read(dir, "nats-server.conf")).toContain('listen: "0.0.0.0:4333"');
  expect(read(dir, "nats-server.conf")).not.toContain("jetstream");
  expect(printed).not.toContain("WORKER_URL");
});

it.each([
  ["api", "api-nats-auth"],
  ["NATS auth (it's new)", "nats-auth-it-s-new"],
  ["認証", "nats-auth"],
])("in the folder %s the Worker is %s, and the printed cd gets there", async (folder, name) => {
  const { dir, printed } = await init([], join(tempFolder(), folder));
  const cd = /^ {2}(cd .*)/m.exec(printed)[1];
  expect(execFileSync("/bin/sh", ["-c", `${cd} && head -n 1 wrangler.toml`], { encoding: "utf8" })).toBe(
    `name = "${name}"\n`,
  );
  expect(existsSync(join(dir, "vendor"))).toBe(false);
});

it.each([
  [["--mode", "jwt"], "Allowed choices are config, operator"],
  [["--preset", "google"], "add --require CLAIM=VALUE for one of hd, email, sub"],
  [["--issuer", "https://token.actions.githubusercontent.com"], "for one of repository_owner_id"],
  [["--issuer", "id.example.com"], "https"],
  [["--issuer", "http://id.example.com"], "https"],
  [["--audience", "a\nb"], "one line"],
  [["--require", "hd"], "hd=example.com"],
  [["--require", "groups=staff"], "the first bindings test groups"],
  [["--account", "SYS"], "SYS for the server"],
  [["--account", "APP,app"], "app is given twice"],
  [["--account", "../APP"], "A name is"],
  [["--account", "APP,"], "A name is"],
  [["--account", "$G", "--mode", "operator"], "has no account $G"],
  [["--name", "My Worker"], "lower-case"],
  [["--worker-url", "http://auth.example.com"], "https URL"],
  [["--worker-url", "https://auth.example.com/'"], "https URL"],
  [["--listen", "4222"], "HOST:PORT"],
  [["--package", "latest"], "path of a .tgz"],
  [["--package", "missing.tgz"], "path of a .tgz"],
])("%j is refused, and nothing is written", async (flags, message) => {
  const dir = join(tempFolder(), "project");
  await expect(init(flags, dir)).rejects.toThrow(message);
  expect(existsSync(dir)).toBe(false);
});

it("one file in the way stops it from writing any", async () => {
  const dir = tempFolder({ "secrets/relay.env": "mine" });
  const { status, stderr } = await runCli(["init", dir]);
  expect([status, stderr]).toEqual([1, expect.stringContaining("already has secrets/relay.env. Nothing was written")]);
  expect(filesIn(dir)).toEqual(["secrets/relay.env"]);
  expect(read(dir, "secrets/relay.env")).toBe("mine");
});

it("a dangling link is in the way too, and so is a file where the folder belongs", async () => {
  const dir = tempFolder({ file: "mine" });
  symlinkSync(join(dir, "elsewhere"), join(dir, "wrangler.toml"));
  await expect(init([], dir)).rejects.toThrow("already has wrangler.toml");
  await expect(init([], join(dir, "file"))).rejects.toThrow(/cannot write to .*Nothing was written/);
  expect(readdirSync(dir)).toEqual(["file", "wrangler.toml"]);
});

it("a failure half-way takes back what was written, and only that", () => {
  const dir = tempFolder({ "policies/mine.yaml": "mine" });
  const files = ["a", "new/b", "policies/c", "policies/mine.yaml"].map((path) => ({ path, content: "" }));
  expect(() => writeAll(dir, files)).toThrow("Nothing was written");
  expect(readdirSync(dir, { recursive: true })).toEqual(["policies", "policies/mine.yaml"]);
  expect(read(dir, "policies/mine.yaml")).toBe("mine");
});

it("from a checkout, it builds the copy that the project depends on", async () => {
  const dir = tempFolder({ "README.md": "mine" });
  expect(await runCli(["init", "."], { cwd: dir })).toMatchObject({ status: 0, stderr: "" });
  const source = JSON.parse(read(dir, "package.json")).dependencies["nats-edge-auth"];
  const listing = execFileSync("tar", ["-tzf", source.replace("file:", "")], { cwd: dir, encoding: "utf8" });
  expect(listing.split("\n")).toEqual(
    expect.arrayContaining(["package/dist/cli/init.js", "package/dist/client/index.d.ts"]),
  );
});

it("the quick start lists each option", () => {
  const documented = read(ROOT, "docs/quick-start.md").match(/(?<=^\| `)--[\w-]+/gm);
  expect(documented).toEqual(command().options.map((option) => option.long));
});
