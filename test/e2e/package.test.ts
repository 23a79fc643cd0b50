// One pack and one install serve the whole file. The quick start runs first, and leaves them for the rest.
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { parse } from "yaml";
import { policyJsonSchema } from "../../src/compiler/schema/json-schema.ts";
import { ROOT } from "../support/cli.ts";
import { tempFolder, writeFiles } from "../support/folder.ts";
import { freePort, startIssuer, startWorker } from "../support/stack.ts";
import {
  edit,
  expectLogins,
  hostWorker,
  patiently,
  readEnv,
  serverTools,
  startProjectServer,
} from "./package/project.ts";
import { blocks, COMMIT_ALL, copyOfCheckout, shell, startShell } from "./package/user.ts";

const INSTALL_MS = 900_000;
const DRY_RUN = "--dry-run --outdir .build/out";
const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

const work = mkdtempSync(join(tmpdir(), "nats-edge-auth-test-"));
const home = join(work, "empty");
const project = join(home, "nats-auth");
const tool = join(home, "tool");
const installed = join(tool, "node_modules/nats-edge-auth");
const tools = [join(tool, "node_modules/.bin")];
let issuer;
let port;
let workerPort;
let page;
let demoOutput;
let initOutput;

/** The page's sample addresses become this test's. Nothing else changes. */
const localised = (text) =>
  text.replaceAll("https://id.example.com", issuer.url).replaceAll("4222", port).replaceAll("8787", workerPort);

const builtScript = (dir) => readFileSync(join(dir, ".build/out/worker.js"), "utf8");

beforeAll(async () => {
  [issuer, port, workerPort] = await Promise.all([startIssuer(), freePort(), freePort()]);
  const [install, init, dev, hello, deploy, serve, server, relay, verify, host, migrate, ...unknown] = blocks(
    "quick-start.md",
    "sh",
  ).map(localised);
  expect(unknown).toEqual([]);
  page = { install, init, dev, hello, deploy, serve, server, relay, verify, host, migrate };

  const checkout = await copyOfCheckout(join(work, "checkout"));
  symlinkSync(join(ROOT, "node_modules"), join(checkout, "node_modules"));
  await shell("npm pack", { cwd: checkout });
  mkdirSync(home);
  demoOutput = await shell(install, { cwd: home, env: { SOURCE: join(checkout, `nats-edge-auth-${version}.tgz`) } });
  initOutput = await shell(init, { cwd: home });
  writeFileSync(join(project, "hello.js"), localised(blocks("quick-start.md", "js")[0]));
}, INSTALL_MS);

afterAll(async () => {
  await issuer?.stop();
  rmSync(work, { recursive: true, force: true });
});

/** Another project, which borrows the first one's node_modules. */
async function initProject(flags) {
  const dir = tempFolder();
  await shell(`nats-edge-auth init . --issuer ${issuer.url} --listen 127.0.0.1:${port} ${flags}`, { cwd: dir, tools });
  symlinkSync(join(project, "node_modules"), join(dir, "node_modules"));
  return dir;
}

describe("the quick start", { timeout: INSTALL_MS }, () => {
  it("installs into an empty folder, shows the demo, and makes a project that passes its tests", () => {
    expect(demoOutput).toContain("publish    sandbox.admin  forbidden");
    expect(initOutput).toMatch(/2 tests? passed|2 passed/);
    const lock = JSON.parse(readFileSync(join(project, "package-lock.json"), "utf8"));
    expect(lock.packages["node_modules/nats-edge-auth"].resolved).toBe(`file:vendor/nats-edge-auth-${version}.tgz`);
  });

  it("tries the policies with dev", async () => {
    const dev = startShell(page.dev, { cwd: project });
    await dev.log.waitFor(/nats:\/\/127/);
    expect(await shell(page.hello, { cwd: project })).toContain("it works");
    const asOther = page.hello.replace(/^npm install.*/, "").replace("groups=nats-app", "groups=other");
    await expect(shell(asOther, { cwd: project })).rejects.toThrow("Authorization Violation");
    await dev.log.waitFor({ reason: "no_binding" });
  });

  it("builds the Worker with wrangler, starts the server and the relay, and logs a client in", async () => {
    const output = await shell(`${page.deploy} ${DRY_RUN}`, { cwd: project });
    for (const [name, value] of Object.entries(readEnv(project, "worker.env"))) {
      expect(output).toContain(name);
      expect(output + builtScript(project)).not.toContain(value);
    }
    const worker = await hostWorker(project, { script: builtScript(project) });
    await startShell(page.server, { cwd: project, tools: await serverTools() }).log.waitFor(/Server is ready/);
    await startShell(page.relay, { cwd: project }).log.waitFor({ event: "ready" });
    await expectLogins({ port, issuer, worker });
    const env = { NATS_TOKEN: await issuer.token({ groups: ["nats-app"] }) };
    expect(await patiently(() => shell(page.verify, { cwd: project, env }))).toContain("it works");
  });

  it("does without Cloudflare, in a shell that has its own NATS variables", async () => {
    const worker = startShell(page.serve, { cwd: project });
    await worker.log.waitFor(/Serving/);
    const address = `WORKER_URL=http://127.0.0.1:${workerPort}`;
    edit(join(project, "secrets/relay.env"), (text) => text.replace(/^WORKER_URL=.*/m, address));
    await startProjectServer(project, { version: "v2.10.29" });
    const env = { NATS_URL: `nats://127.0.0.1:${await freePort()}`, NATS_CREDS: "personal.creds" };
    await startShell(page.relay, { cwd: project, env }).log.waitFor({ event: "ready" });
    await expectLogins({ port, issuer, worker });
  });

  it("stops the Worker when only npm gets the signal", async () => {
    const script = `${page.serve} & echo "npm is $!"; wait`;
    const { log, exited } = startShell(script, { cwd: project });
    await log.waitFor(/Serving/);
    process.kill(Number(/\d+/.exec(await log.waitFor(/^npm is/))), "SIGTERM");
    await exited;
    await expect(fetch(`http://127.0.0.1:${workerPort}/healthz`)).rejects.toThrow();
  });

  it.each(["config", "operator"])("logs a client in through the systemd unit's command, in %s mode", async (mode) => {
    const dir = await initProject(`--mode ${mode}`);
    await shell(`${page.deploy} ${DRY_RUN}`, { cwd: dir });
    rmSync(join(dir, "offline"), { recursive: true, force: true });
    const worker = await hostWorker(dir, { script: builtScript(dir) });
    await startProjectServer(dir);

    const root = tempFolder();
    const underRoot = (text) => text.replace(/(?<=[ =:])\/(etc|opt)\//g, `${root}/$1/`);
    await shell(underRoot(page.host.replace(/^systemctl .*/m, "")), { cwd: dir });
    const unit = underRoot(readFileSync(join(root, "etc/systemd/system/nats-edge-auth-relay.service"), "utf8"));
    const setting = (name) => new RegExp(`^${name}=(.*)`, "m").exec(unit)?.[1];
    const CREDENTIALS_DIRECTORY = join(root, "credentials");
    const [name, source] = setting("LoadCredential")?.split(":") ?? [];
    if (source) cpSync(source, join(CREDENTIALS_DIRECTORY, name));
    const script = `set -a; . ${setting("EnvironmentFile")}; exec ${setting("ExecStart")}`;
    await startShell(script, { cwd: root, env: { CREDENTIALS_DIRECTORY } }).log.waitFor({ event: "ready" });
    await expectLogins({ port, issuer, worker });
    await patiently(() => shell("npm run doctor", { cwd: dir }));
  });

  it.each([
    ["accounts", "--account SHOP", "accounts { SHOP { users [{ user: till, password: sample }] } }"],
    [
      "an unusual system account",
      "",
      "accounts { APP { users [{ user: till, password: sample }] }, OPS {} }\nsystem_account: OPS",
    ],
    ["no accounts", "--account '$G'", "authorization { users [{ user: till, password: sample }] }"],
  ])("takes the import of a server with %s", async (_what, flags, config) => {
    const dir = await initProject(`${flags} --package github:example/nats-edge-auth`);
    writeFiles(dir, { "old.conf": config });
    await shell(page.migrate.replace("/etc/nats/nats-server.conf", "old.conf"), { cwd: dir });
    await shell("npm run -s build", { cwd: dir });
    expect(readFileSync(join(dir, ".build/bundle.json"), "utf8")).toContain('"till"');
  });
});

it("the CI workflow's commands work in a clone of the project, which has no secret", {
  timeout: INSTALL_MS,
}, async () => {
  const clone = join(tempFolder(), "clone");
  await shell(`git init -q; ${COMMIT_ALL}; git clone -q . ${clone}`, { cwd: project });
  expect(readdirSync(clone)).not.toContain("secrets");
  edit(join(clone, "policies/access.yaml"), (text) => text.replace('publish: ["', 'publish: ["alerts.>", "'));
  await shell(COMMIT_ALL, { cwd: clone });
  const { jobs } = parse(blocks("cloudflare.md", "yaml")[0]);
  const steps = new Set(Object.values(jobs).flatMap((job) => job.steps.flatMap((step) => step.run ?? [])));
  // A dry run checks the lock file, and saves installing it all again.
  const install = `npm ci --dry-run; test -f vendor/*.tgz; ln -s ${project}/node_modules .`;
  const script = [...steps].join("\n").replace("npm ci", install).replace("npm run deploy", `$& -- ${DRY_RUN}`);
  expect(await shell(script, { cwd: clone, env: { RUNNER_TEMP: tempFolder() } })).toContain("alerts.>");
  expect(builtScript(clone)).toContain("alerts.>");
  expect(blocks("cloudflare.md", "sh")).toEqual([page.deploy, "npm run deploy"]);
});

it("installs from a git URL, as far as a running demo", { timeout: INSTALL_MS }, async () => {
  const output = await shell(page.install, { cwd: tempFolder(), env: { SOURCE: `git+file://${work}/checkout` } });
  expect(output).toContain("guest-1, in no group: login refused");
});

describe("the installed command", () => {
  const cli = (args) => shell(`nats-edge-auth ${args}`, { cwd: home, tools });

  it("names a project's missing secrets file", async () => {
    const dir = await initProject("--package github:example/nats-edge-auth");
    await expect(shell("rm -r secrets; npm run relay", { cwd: dir })).rejects.toThrow("cannot read secrets/relay.env");
  });

  it("tells its version", async () => {
    expect(await cli("--version")).toBe(version);
  });

  it("has an example in the help of every command", async () => {
    const commands = (await cli("--help")).split("Commands:")[1].match(/(?<=^ {2})(?!help)[a-z]+/gm);
    expect(commands).toEqual(expect.arrayContaining(["init", "demo", "relay", "doctor"]));
    for (const name of commands) {
      expect(await cli(`${name} --help`)).toMatch(new RegExp(`Examples?:.*nats-edge-auth ${name}`, "s"));
    }
  });

  it("starts the console, which bundles its page from the package", async () => {
    const { log } = startShell("exec nats-edge-auth console", { cwd: project, tools });
    const [url] = /http:\S+/.exec(await log.waitFor(/Policy console/));
    expect((await fetch(url, { redirect: "manual" })).status).toBeLessThan(400);
  });

  it("ships the schema that the policies point editors at", () => {
    const [, path] = /\$schema=(.*)/.exec(readFileSync(join(project, "policies/identity.yaml"), "utf8"));
    expect(JSON.parse(readFileSync(join(project, "policies", path), "utf8"))).toEqual(policyJsonSchema());
  });
});

describe("the exports", () => {
  const NAMES = ["worker", "policy", "relay", "client"];
  const example = (name) => blocks("library.md", `ts ${name}`)[0];
  const compilerOptions = {
    strict: true,
    target: "es2023",
    resolveJsonModule: true,
    typeRoots: [`${ROOT}node_modules/@types`],
    types: ["node"],
  };

  /** The examples of the docs, in a strict project that has only the package installed. */
  async function userProject(files = {}, options = { module: "nodenext" }) {
    const dir = tempFolder({
      "package.json": '{ "type": "module" }',
      "tsconfig.json": JSON.stringify({ compilerOptions: { ...compilerOptions, ...options, outDir: "out" } }),
      "mounted.ts": blocks("worker.md", "ts")[0],
      ...Object.fromEntries(NAMES.map((name) => [`${name}.ts`, example(name)])),
      ...files,
    });
    symlinkSync(join(tool, "node_modules"), join(dir, "node_modules"));
    await shell(`nats-edge-auth build --policies ${project}/policies`, { cwd: dir, tools });
    return dir;
  }
  const tsc = (cwd) => shell(`"${process.execPath}" "${ROOT}node_modules/typescript/bin/tsc"`, { cwd });

  it("have types that catch a mistake, also under a bundler's resolution", async () => {
    const wrong = {
      "wrong-worker.ts": example("worker").replace("log:", "logs:"),
      "wrong-policy.ts": example("policy").replace('"allow"', '"granted"'),
      "wrong-relay.ts": example("relay").replace("[WORKER_URL]", "WORKER_URL"),
      "wrong-client.ts": example("client").replace("token: NATS_TOKEN", 'token: NATS_TOKEN, preset: "keycloack"'),
    };
    const dir = await userProject(wrong, { module: "preserve" });
    const { message } = await tsc(dir).catch((error) => error);
    expect([...new Set(message.match(/^\S+(?=\(\d+,\d+\): error)/gm))].sort()).toEqual(Object.keys(wrong).sort());
  });

  it("type-check and run as the docs show them", async () => {
    const dir = await userProject();
    await tsc(dir);
    expect(await shell("node out/policy.js", { cwd: dir })).toBe("full");

    const bundled = await build({ entryPoints: [join(dir, "worker.ts")], bundle: true, format: "esm", write: false });
    const worker = await startWorker({ script: bundled.outputFiles[0].text, secrets: readEnv(project, "worker.env") });
    onTestFinished(worker.stop);
    await startProjectServer(project);
    const NATS_TOKEN = await issuer.token({ groups: ["nats-app"] });
    const env = { ...readEnv(project, "relay.env"), WORKER_URL: worker.url, NATS_TOKEN };
    await startShell("exec node out/relay.js", { cwd: dir, env }).log.waitFor({ event: "ready" });
    const seen = (await expectLogins({ port, issuer, worker })).subscribe("user.user-1.seen");
    await patiently(() => shell("node out/client.js", { cwd: dir, env }));
    await expect.poll(() => seen.getReceived()).toBeGreaterThan(0);
    await worker.log.waitFor({ event: "login", site: "eu" });
  });

  it.each([
    ["worker", ["identity", "nats", "policy", "worker"], ["@noble/ciphers", "@noble/hashes", "hono", "jose"]],
    ["policy", ["policy"], ["@noble/hashes"]],
    ["relay", ["nats", "relay"], expect.not.arrayContaining(["hono", "jose", "yaml", "zod", "commander"])],
    ["client", ["client", "policy"], ["@noble/hashes"]],
  ])("nats-edge-auth/%s has the documented names, and loads only %j", async (name, folders, packages) => {
    const listing = `console.log(Object.keys(await import('nats-edge-auth/${name}')).join())`;
    const names = await shell(`node --input-type=module -e "${listing}"`, { cwd: tool });
    const row = readFileSync(join(installed, "docs/library.md"), "utf8").split(`| \`nats-edge-auth/${name}\` |`)[1];
    expect(names.split(",").sort()).toEqual(row.split("|")[0].match(/\w+/g).sort());

    const { metafile } = await build({
      entryPoints: [join(installed, `dist/${name}/index.js`)],
      platform: name === "relay" ? "node" : "browser",
      bundle: true,
      write: false,
      metafile: true,
    });
    const found = (pattern) =>
      [...new Set(Object.keys(metafile.inputs).flatMap((path) => pattern.exec(path)?.[1] ?? []))].sort();
    expect(found(/node_modules\/nats-edge-auth\/dist\/(\w+)/)).toEqual(folders);
    expect(found(/.*node_modules\/(?!nats-edge-auth)((?:@[^/]+\/)?[^/]+)/)).toEqual(packages);
  });
});
