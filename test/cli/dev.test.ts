import { execFile } from "node:child_process";
import { once } from "node:events";
import { cpSync, readdirSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { jetstreamManager } from "@nats-io/jetstream";
import { decodeJwt } from "jose";
import { describe, expect, it, onTestFinished } from "vitest";
import { ROOT, runCli } from "../support/cli.ts";
import { tempFolder, writeFiles } from "../support/folder.ts";
import { descendants, docBlocks, startCommand, startScript, survivors } from "../support/stack/command.ts";
import { canPublish, connectOnce, createDeployment, startIssuer } from "../support/stack.ts";

const policies = (subject, account = "APP") => `
accounts: [${account}]
providers: [{ name: corp, issuer: "https://id.example.com", audience: apps }]
role_binding: [{ user_account: ${account}, roles: [user] }]
roles: [{ name: user, permissions: { publish: [${subject}, $JS.API.INFO] } }]`;

async function untilReady(dev, cwd) {
  await dev.stderr.waitFor(/^Ready/);
  const [servers] = /nats:\/\/\S+/.exec(dev.stderr.text());
  const [issuer] = /http:\/\/127\S+/.exec(dev.stderr.text());
  async function token(...args) {
    const { status, stdout, stderr } = await runCli(["token", ...args], { cwd });
    expect(status, stderr).toBe(0);
    return stdout.trim();
  }
  async function connect(text) {
    const client = await connectOnce({ servers, token: text, inboxPrefix: `_INBOX_${decodeJwt(text).sub}` });
    onTestFinished(() => client.close());
    return client;
  }
  async function edit(text, outcome) {
    const from = dev.stderr.lines.length;
    writeFiles(cwd, { "policies/main.yaml": text });
    await dev.stderr.waitFor(outcome, from);
  }
  return { ...dev, cwd, servers, issuer, token, connect, edit };
}

function startDev(text, { env, args = [] } = {}) {
  const cwd = tempFolder({ "policies/main.yaml": text });
  return untilReady(startCommand(["dev", "--port", "0", ...args], { cwd, env }), cwd);
}

describe("dev", () => {
  it("works as the docs say, on the example policies", async () => {
    const cwd = tempFolder();
    cpSync(`${ROOT}policies`, join(cwd, "policies"), { recursive: true });
    const [, devScript, tokenScript] = docBlocks("local.md", "sh");
    const dev = await untilReady(startScript(devScript.replace("4222", "0"), { cwd }), cwd);

    const token = startScript(tokenScript, { cwd });
    expect(await token.exited).toBe(0);
    expect(token.stderr.text()).toBe("Inbox prefix: _INBOX_dev-1");
    const client = await promisify(execFile)(
      process.execPath,
      ["--input-type=module", "--eval", docBlocks("local.md", "js")[0]],
      { cwd: ROOT, env: { NATS_URL: dev.servers, NATS_TOKEN: token.stdout.text() } },
    );
    expect(client.stdout).toBe("it works\n");
    await dev.stdout.waitFor({ decision: "allow", user_id: "dev-1", account: "APP" });
  });

  it("reloads on an edit, keeps the last good policies on an error, and adds accounts", async () => {
    const dev = await startDev(policies("first"));
    const token = await dev.token();
    const early = await dev.connect(token);
    expect(await canPublish(early, "second")).toBe(false);

    await dev.edit(policies("second"), /^Reloaded/);
    const later = await dev.connect(token);
    expect([await canPublish(later, "first"), await canPublish(later, "second")]).toEqual([false, true]);
    expect(await canPublish(early, "first")).toBe(true);

    await dev.edit(`${policies("third")}\nrolez: []`, /last good policies/);
    expect(dev.stderr.text()).toMatch(/main\.yaml:6:1: error/);
    await dev.edit(policies("third", JSON.stringify(`both'"quotes`)), /last good policies/);
    expect(await canPublish(await dev.connect(token), "second")).toBe(true);

    await dev.edit(policies("third", "OTHER"), /^Reloaded/);
    const moved = await dev.connect(token);
    expect(await canPublish(moved, "third")).toBe(true);
    expect(await (await jetstreamManager(moved)).getAccountInfo()).toMatchObject({ streams: 0 });
    await dev.stdout.waitFor({ decision: "allow", account: "OTHER" });
  });

  it("plays every provider and directory of policies in operator mode, and asks no real one", async () => {
    const real = await startIssuer();
    onTestFinished(real.stop);
    const { callout, accounts } = createDeployment({ mode: "operator", xkey: false, accounts: ["APP"] });
    const dev = await startDev(
      `
nats: { mode: operator, callout_account_key: ${callout.identity.publicKey} }
accounts: [{ name: APP, public_key: ${accounts[0].identity.publicKey} }]
providers:
  - name: staff
    issuer: ${real.url}/realms/acme
    audience: nats
    algorithms: [ES256]
    user_id: { prefix: s- }
    directory: { kind: keycloak, client_id: reader, client_secret_env: KEYCLOAK_SECRET }
  - { name: robots, issuer: "${real.url}", audience: fleet, audience_claim: client_id, user_id: { prefix: r- } }
role_binding:
  - { provider: staff, user_account: APP }
  - { provider: robots, user_account: APP }
policies: [{ id: audit, statements: [{ effect: allow, actions: [nats.pub], resources: ["nats:audit"] }] }]
rbac_policies: [{ name: auditors, roles: [auditor], fetch_roles: true }]
grants: [{ name: audit, provider: staff, account: APP, rbac_policies: [auditors], policies: [audit] }]`,
      { args: ["--server-version", "v2.10.29"] },
    );
    const auditor = await dev.connect(await dev.token("--provider", "staff", 'roles:=["auditor"]'));
    expect(auditor.info.version).toBe("2.10.29");
    expect(await canPublish(auditor, "audit")).toBe(true);
    expect(await canPublish(await dev.connect(await dev.token("--provider", "staff")), "audit")).toBe(false);
    await dev.connect(await dev.token("--provider", "robots", "sub=arm"));
    await dev.stdout.waitFor({ decision: "allow", provider: "robots", user_id: "r-arm" });
    expect(real.requests).toEqual([]);
    expect(await runCli(["token"], { cwd: dev.cwd })).toMatchObject({
      status: 1,
      stderr: "error: --provider must be one of: staff, robots\n",
    });
  });

  it("names a port in use in one line, and leaves nothing behind", async () => {
    const taken = createServer().listen(0, "127.0.0.1");
    await once(taken, "listening");
    onTestFinished(() => taken.close());
    const { port } = taken.address();
    const TMPDIR = tempFolder();
    const cwd = tempFolder({ "policies/main.yaml": policies("first") });
    const { status, stderr } = await runCli(["dev", "--port", String(port)], { cwd, env: { TMPDIR } });
    expect({ status, stderr }).toEqual({
      status: 1,
      stderr: `error: cannot listen on 127.0.0.1:${port}: the port is in use\n`,
    });
    expect(readdirSync(TMPDIR)).toEqual([]);
  });

  it.each([
    ["SIGINT", 0],
    ["SIGKILL", null],
  ])("leaves no process and no temporary file after %s", async (signal, status) => {
    const TMPDIR = tempFolder();
    const dev = await startDev(policies("first"), { env: { TMPDIR } });
    const children = descendants(dev.child.pid);
    for (const program of [/nats-server --config/, /workerd serve/, /main\.ts relay/]) {
      expect(children).toContainEqual(expect.objectContaining({ args: expect.stringMatching(program) }));
    }
    dev.child.kill(signal);
    expect(await dev.exited).toBe(status);
    await expect.poll(() => survivors(children)).toEqual([]);
    await expect.poll(() => readdirSync(TMPDIR)).toEqual([]);
  });

  it("stops the rest and says so when one of its processes dies", async () => {
    const dev = await startDev(policies("first"));
    const children = descendants(dev.child.pid);
    process.kill(children.find(({ args }) => args.includes("nats-server --config")).pid, "SIGKILL");
    expect(await dev.exited).toBe(1);
    expect(dev.stderr.lines.at(-1)).toBe("error: nats-server was ended by SIGKILL");
    await expect.poll(() => survivors(children)).toEqual([]);
    expect((await runCli(["token"], { cwd: dev.cwd })).stderr).toContain("runs in this folder");
  });
});

describe("token", () => {
  it("signs the claims of the user's choice, for the command line and not for web pages", async () => {
    const dev = await startDev(policies("first"));
    const file = Buffer.from('\ufeff{ "sub": "from-file", "team": "red" }\r\n', "utf16le");
    writeFiles(dev.cwd, { "claims.json": file });
    const claims = decodeJwt(await dev.token("--claims", "claims.json", "sub=007", "level:=7", "https://x/y=a:=b"));
    expect(claims).toEqual({
      iss: "https://id.example.com",
      aud: "apps",
      iat: expect.any(Number),
      exp: claims.iat + 3600,
      sub: "007",
      team: "red",
      level: 7,
      "https://x/y": "a:=b",
    });

    const args = ["token", "--issuer", dev.issuer, "--claims", "-", "--expires-in", "-60"];
    const expired = await runCli(args, { cwd: tempFolder(), input: "{}" });
    await expect(dev.connect(expired.stdout.trim())).rejects.toThrow("Authorization Violation");
    await dev.stdout.waitFor({ reason: "token_expired" });

    const body = JSON.stringify({ claims: {}, lifetime: 60 });
    const post = (init) => fetch(`${dev.issuer}/token`, { method: "POST", ...init });
    expect((await post({ body, headers: { origin: "https://example.com" } })).status).toBe(403);
    expect((await post({ body: "{" })).status).toBe(400);
    expect((await post({ body })).status).toBe(200);
  });

  it.each([
    [[], 1, "no `nats-edge-auth dev` runs in this folder"],
    [["sub"], 2, "claim 1 is neither NAME=TEXT nor NAME:=JSON"],
    [["groups:=[a]"], 2, "the value of groups is not JSON"],
    [["--claims", "list.json"], 1, "list.json must hold one JSON object"],
    [["--claims", "absent.json"], 1, "cannot read absent.json"],
    [["--expires-in", "1h"], 2, "whole number of seconds"],
  ])("answers %j with one line", async (args, status, message) => {
    const result = await runCli(["token", ...args], { cwd: tempFolder({ "list.json": "[]" }) });
    expect(result).toMatchObject({ status, stdout: "" });
    expect(result.stderr.trimEnd().split("\n")).toEqual([expect.stringContaining(message)]);
  });
});
