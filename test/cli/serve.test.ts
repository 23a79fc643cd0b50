import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { randomSecret } from "../../src/cli/deployment/deployment.ts";
import { runCli } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { descendants, docBlocks, startCommand, startScript, survivors } from "../support/stack/command.ts";
import * as harness from "../support/stack.ts";

const deployment = harness.createDeployment({ mode: "config", xkey: true, accounts: ["APP"] });
const secrets = harness.workerSecrets(deployment);

const policies = (provider = 'issuer: "https://id.example.com"') => `
accounts: [APP]
providers: [{ name: corp, audience: nats, ${provider} }]
role_binding: [{ user_account: APP, roles: [user] }]
roles: [{ name: user, permissions: { publish: "work.>" } }]`;

async function untilServing(serve) {
  const [url] = /http:\S+/.exec(await serve.stderr.waitFor(/^Serving/));
  return { ...serve, url };
}

function startServe({ text = policies(), env = secrets, args = [] } = {}) {
  const cwd = tempFolder({ "policies/main.yaml": text });
  return untilServing(startCommand(["serve", "--listen", "127.0.0.1:0", ...args], { cwd, env }));
}

async function forThisTest(starting) {
  const piece = await starting;
  onTestFinished(piece.stop);
  return piece;
}

describe("serve", () => {
  it("logs a client in as the docs say, with JSON lines alone on standard output", async () => {
    const issuer = await forThisTest(harness.startIssuer());
    const TMPDIR = tempFolder();
    const cwd = tempFolder({
      "policies/main.yaml": policies(`issuer: "${issuer.url}"`),
      "worker.env": Object.entries(secrets)
        .map(([name, value]) => `${name}=${value}\n`)
        .join(""),
    });
    const script = docBlocks("self-hosting.md", "sh")[0].replace(":8787", ":0");
    const serve = await untilServing(startScript(script, { cwd, env: { TMPDIR } }));
    expect((await fetch(`${serve.url}/healthz`)).status).toBe(200);

    const server = await forThisTest(harness.startServer({ deployment }));
    await forThisTest(harness.startRelay({ deployment, natsUrl: server.url, workerUrl: serve.url }));
    const token = await issuer.token({ sub: "self-hosted" });
    // The first fetch of keys has the production deadline, which a loaded machine can miss.
    const login = () => harness.connectOnce({ servers: server.url, token });
    await expect.poll(() => login().then((client) => client.isClosed()), { timeout: 90_000 }).toBe(false);
    const client = await login();
    expect(await harness.canPublish(client, "work.new")).toBe(true);
    expect(await harness.canPublish(client, "other")).toBe(false);
    await serve.stdout.waitFor({ decision: "allow", user_id: "self-hosted" });
    expect(serve.stdout.entries()).toHaveLength(serve.stdout.lines.length);

    const files = readdirSync(TMPDIR, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
    expect(files.map(({ name }) => name)).toContain("config.capnp");
    const visible = [
      ...files.map((file) => readFileSync(join(file.parentPath, file.name), "utf8")),
      ...descendants(serve.child.pid).map(({ args }) => args),
      serve.stdout.text(),
      serve.stderr.text(),
    ].join("\n");
    expect(Object.keys(secrets).filter((name) => visible.includes(secrets[name]))).toEqual([]);
  });

  it("passes on a directory's secret, and names a missing or malformed one in the log", async () => {
    const provider =
      'issuer: "https://id.example.com/realms/acme", directory: { kind: keycloak, client_id: reader, client_secret_env: KC_SECRET }';
    const text = `${policies(provider)}
policies: [{ id: audit, statements: [{ effect: allow, actions: [nats.pub], resources: ["nats:audit"] }] }]
rbac_policies: [{ name: auditors, roles: [auditor], fetch_roles: true }]
grants: [{ name: audit, account: APP, rbac_policies: [auditors], policies: [audit] }]`;

    const whole = await startServe({ text, env: { ...secrets, KC_SECRET: randomSecret() } });
    expect((await fetch(`${whole.url}/healthz`)).status).toBe(200);

    const lacking = await startServe({ text, env: { ...secrets, ISSUER_SEED: "not-a-seed" } });
    expect((await fetch(`${lacking.url}/healthz`)).status).toBe(503);
    await lacking.stdout.waitFor({ event: "secret_fault", secret: "KC_SECRET" });
    await lacking.stdout.waitFor({ event: "secret_fault", secret: "ISSUER_SEED" });
    expect(lacking.stdout.text()).not.toContain("not-a-seed");
  });

  it("trusts a provider's private certificate only when it is told to", async () => {
    const dir = tempFolder();
    const openssl = (args) =>
      execFileSync("openssl", `req -x509 -newkey rsa:2048 -nodes ${args}`.split(" "), { cwd: dir, stdio: "ignore" });
    openssl("-keyout ca.key -out ca.pem -subj /CN=test-ca");
    const leaf = "-addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";
    openssl(`-keyout key.pem -out cert.pem -subj /CN=localhost -CA ca.pem -CAkey ca.key ${leaf}`);
    const [key, cert] = ["key.pem", "cert.pem"].map((name) => readFileSync(join(dir, name)));
    const issuer = await forThisTest(harness.startIssuer());
    const provider = createServer({ key, cert }, (_request, response) => {
      response.end(JSON.stringify({ keys: [issuer.key().publicJwk] }));
    }).listen(0, "127.0.0.1");
    await once(provider, "listening");
    onTestFinished(() => provider.close());

    const text = policies(`issuer: "${issuer.url}", jwks_uri: "https://localhost:${provider.address().port}/keys"`);
    const API_TOKEN = randomSecret();
    const body = JSON.stringify({
      token: await issuer.token(),
      checks: [{ action: "nats.pub", resource: "nats:work.new" }],
    });
    const check = ({ url }) =>
      fetch(`${url}/v1/check`, { method: "POST", headers: { authorization: `Bearer ${API_TOKEN}` }, body }).then(
        (response) => response.json(),
      );

    const env = { ...secrets, API_TOKEN };
    for (const options of [
      { args: ["--ca", join(dir, "ca.pem")] },
      { env: { ...env, SSL_CERT_FILE: join(dir, "ca.pem") } },
    ]) {
      const trusting = await startServe({ text, env, ...options });
      await expect.poll(() => check(trusting), { timeout: 60_000 }).toMatchObject({ decision: "GRANT" });
    }
    const wary = await startServe({ text, env });
    expect((await check(wary)).decision).not.toBe("GRANT");
    await wary.stdout.waitFor(/provider_unreachable|provider_timeout/);
  });

  it.each([
    ["SIGTERM", (serve) => serve.child.kill("SIGTERM"), 0],
    ["SIGHUP", (serve) => serve.child.kill("SIGHUP"), 0],
    ["SIGKILL", (serve) => serve.child.kill("SIGKILL"), null],
    ["workerd's death", (_serve, workerd) => process.kill(workerd.pid, "SIGKILL"), 1],
    [
      "a log line that nobody reads",
      async (serve) => {
        await once(serve.child.stdout.destroy(), "close");
        await fetch(`${serve.url}/v1/callout`, { method: "POST" });
      },
      0,
    ],
  ])("leaves no process and no file after %s", async (_title, end, status) => {
    const TMPDIR = tempFolder();
    const serve = await startServe({ env: { ...secrets, TMPDIR } });
    const children = descendants(serve.child.pid);
    const workerd = children.find(({ args }) => args.includes("workerd serve"));
    expect(workerd).toBeDefined();
    await end(serve, workerd);
    expect(await serve.exited).toBe(status);
    await expect.poll(() => survivors(children)).toEqual([]);
    await expect.poll(() => readdirSync(TMPDIR)).toEqual([]);
  });

  it("answers a request that is under way when SIGTERM comes", async () => {
    const issuer = await forThisTest(harness.startIssuer());
    const API_TOKEN = randomSecret();
    const serve = await startServe({ text: policies(`issuer: "${issuer.url}"`), env: { ...secrets, API_TOKEN } });
    // The Worker now waits for keys that never come, until its own deadline.
    issuer.fail(() => void serve.child.kill("SIGTERM"));
    const checks = [{ action: "nats.pub", resource: "nats:work.new" }];
    const response = await fetch(`${serve.url}/v1/check`, {
      method: "POST",
      headers: { authorization: `Bearer ${API_TOKEN}` },
      body: JSON.stringify({ token: await issuer.token(), checks }),
    });
    expect(await response.json()).toMatchObject({ reason: "provider_timeout" });
    expect(await serve.exited).toBe(0);
  });

  it("names a port in use in one line", async () => {
    const taken = new URL((await forThisTest(harness.startIssuer())).url).host;
    const cwd = tempFolder({ "policies/main.yaml": policies() });
    expect(await runCli(["serve", "--listen", taken], { cwd, env: secrets })).toEqual({
      status: 1,
      stdout: "",
      stderr: `error: cannot listen on ${taken}: the port is in use\n`,
    });
  });

  it.each([
    [["--listen", "8787"], 2, "Write HOST:PORT"],
    [["--listen", "127.0.0.1:70000"], 2, "Write HOST:PORT"],
    [["--listen", "127.0.0.1:0", "--ca", "policies/main.yaml"], 1, "holds no PEM certificate"],
    [["--listen", "127.0.0.1:0"], 1, "main.yaml:6:1: error"],
  ])("serves nothing for %j", async (args, status, message) => {
    const cwd = tempFolder({ "policies/main.yaml": `${policies()}\nrolez: []` });
    const result = await runCli(["serve", ...args], { cwd, env: secrets });
    expect(result).toMatchObject({ status, stdout: "", stderr: expect.stringContaining(message) });
  });
});
