import { execFile } from "node:child_process";
import { existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseEnv, promisify } from "node:util";
import { decode, encodeAccount } from "@nats-io/jwt";
import { hashSync } from "bcryptjs";
import { expect, test } from "vitest";
import { secretFiles } from "../../../src/cli/init/secrets.ts";
import { writeAll } from "../../../src/cli/init/write.ts";
import { owned } from "../../relay/support/rig.ts";
import { CLI } from "../../support/cli.ts";
import { tempFolder } from "../../support/folder.ts";
import { docBlocks } from "../../support/stack/command.ts";
import { createDeployment, natsBinary, startWorker, workerSecrets } from "../../support/stack.ts";
import { readEnv } from "../package/project.ts";
import { addRelay, faultStack, getsIn, keepLoggingIn, MEMBER } from "./support.ts";

const [bothTokens, newToken, bothXkeys, newXkey, makeIssuer, deploy, reloadServer, ...others] = docBlocks(
  "operations.md",
  "sh",
);

// A project's scripts. `deploy` stands in for Cloudflare, which the tests cannot reach.
const NPM = `#!/bin/sh
case "$*" in
  "run -s cli -- "*) shift 4; exec node "${CLI}" "$@" ;;
  "run deploy -- --secrets-file "*) cp "$5" deployed.env ;;
  *) exit 1 ;;
esac
`;

/** A folder with the secrets as `init` writes them. */
async function projectOf({ deployment }) {
  const dir = tempFolder();
  writeAll(dir, await secretFiles(deployment, { listen: { host: "127.0.0.1", port: 4222 } }));
  return dir;
}

/** Runs a block of the docs in `cwd`, and restarts each Worker in turn with what it deployed. Gives a key that it printed. */
async function runStep(script, { cwd, workers = [], env }) {
  const bin = tempFolder();
  writeFileSync(join(bin, "npm"), NPM, { mode: 0o755 });
  symlinkSync((await natsBinary()).path, join(bin, "nats-server"));
  const PATH = [bin, dirname(process.execPath), process.env.PATH].join(":");
  const { stdout } = await promisify(execFile)("/bin/sh", ["-ec", script], { cwd, env: { PATH, ...env } });
  const deployed = join(cwd, "deployed.env");
  if (existsSync(deployed)) {
    for (const worker of workers) await worker.restart({ secrets: parseEnv(readFileSync(deployed, "utf8")) });
    rmSync(deployed);
  }
  return { publicKey: /public key is (\w+)/.exec(stdout)?.[1] };
}

function editConfig(server, from, to) {
  writeFileSync(server.configFile, readFileSync(server.configFile, "utf8").replace(from, to));
}

async function withSpareWorker(stack, env) {
  const spare = await owned(startWorker({ deployment: stack.deployment, bundle: stack.bundle }));
  const workerUrl = `${stack.workerUrl},${spare.url}`;
  return { workers: [stack.worker, spare], workerUrl, relay: await addRelay(stack, { workerUrl, env }) };
}

const fresh = () => createDeployment({ mode: "config", xkey: true, accounts: [] });

test("the page has no command that is not run here", () => {
  expect(others).toEqual([]);
});

test.each(["variable", "file"])("the relay's token in a %s is rotated with no failed login", async (place) => {
  const stack = await faultStack({ relay: false });
  const old = stack.deployment.relayToken;
  const cwd = await projectOf(stack);
  const file = join(tempFolder({ "relay.token": `${old}\n` }), "relay.token");
  const { workers, relay, workerUrl } = await withSpareWorker(
    stack,
    place === "file" ? { RELAY_TOKEN: "", RELAY_TOKEN_FILE: file } : {},
  );
  const logins = keepLoggingIn(await stack.connectOptions(MEMBER));
  await runStep(bothTokens, { cwd, workers });
  await logins.more(30);
  const { RELAY_TOKEN } = readEnv(cwd, "relay.env");
  if (place === "file") writeFileSync(file, RELAY_TOKEN);
  else {
    await addRelay(stack, { workerUrl, env: { RELAY_TOKEN } });
    await relay.kill("SIGTERM");
  }
  await runStep(newToken, { cwd, workers });
  await logins.more(30);
  expect(await logins.stop()).toMatchObject({ failed: 0 });
  const withOld = await fetch(`${stack.workerUrl}/v1/callout`, {
    method: "POST",
    headers: { authorization: `Bearer ${old}` },
  });
  expect(withOld.status).toBe(401);
});

test("the relay's NATS password is rotated with no restart", async () => {
  const stack = await faultStack({ relay: false });
  const cwd = tempFolder({ "nats.pass": stack.deployment.relayPassword });
  const relay = await addRelay(stack, { env: { NATS_PASSWORD: "", NATS_PASSWORD_FILE: join(cwd, "nats.pass") } });
  const from = relay.log.lines.length;

  const password = fresh().relayPassword;
  writeFileSync(join(cwd, "nats.pass"), password);
  editConfig(stack.server, /(relay", password: )"[^"]+"/, (_all, start) => `${start}"${hashSync(password, 4)}"`);
  await runStep(reloadServer, { cwd, env: { NATS_PID: String(stack.server.pid) } });
  await relay.log.waitFor({ event: "ready" }, from);
  expect(await getsIn(await stack.connectOptions(MEMBER))).toBe(true);
});

async function restartServer(stack, deployment) {
  const from = stack.logs.relay.lines.length;
  await stack.server.restart({ deployment });
  await stack.logs.relay.waitFor({ event: "ready" }, from);
}

test("logins are refused from the Worker's new issuer until the server has it too", async () => {
  const stack = await faultStack();
  const options = await stack.connectOptions(MEMBER);
  const cwd = await projectOf(stack);
  const callout = { ...stack.deployment.callout, signing: await runStep(makeIssuer, { cwd }) };
  await runStep(deploy, { cwd, workers: [stack.worker] });
  expect(await getsIn(options)).toBe(false);

  editConfig(stack.server, /issuer: "\w+"/, `issuer: "${callout.signing.publicKey}"`);
  stack.server.signal("SIGHUP");
  await stack.logs.server.waitFor(/reload not supported for AuthCallout/);

  await restartServer(stack, { ...stack.deployment, callout });
  expect(await getsIn(options)).toBe(true);
});

test("clients get in at each step of the xkey's rotation, and the old key ends up withdrawn", async () => {
  const stack = await faultStack();
  const options = await stack.connectOptions(MEMBER);
  const cwd = await projectOf(stack);
  const xkey = await runStep(bothXkeys, { cwd, workers: [stack.worker] });
  expect(await getsIn(options)).toBe(true);
  await restartServer(stack, { ...stack.deployment, xkey });
  expect(await getsIn(options)).toBe(true);
  await runStep(newXkey, { cwd, workers: [stack.worker] });
  expect(await getsIn(options)).toBe(true);
  await restartServer(stack, stack.deployment);
  expect(await getsIn(options)).toBe(false);
});

test("in operator mode an account's signing keys are rotated with no failed login", async () => {
  const stack = await faultStack({ mode: "operator", relay: false });
  const { workers } = await withSpareWorker(stack);
  const { deployment } = stack;
  const rekeyed = (account) => ({ ...account, signing: fresh().callout.signing });
  const next = { ...deployment, callout: rekeyed(deployment.callout), accounts: deployment.accounts.map(rekeyed) };
  const options = await stack.connectOptions(MEMBER);
  const system = await stack.admin("SYS");

  async function push({ name, identity }, ...keys) {
    const config = readFileSync(stack.server.configFile, "utf8");
    const { nats } = decode(new RegExp(`${identity.publicKey}: "(.+)"`).exec(config)[1]);
    const claims = { ...nats, signing_keys: keys.map(({ signing }) => signing.publicKey) };
    const jwt = await encodeAccount(name, identity.publicKey, claims, { signer: deployment.operator.seed });
    const reply = await system.request(`$SYS.REQ.ACCOUNT.${identity.publicKey}.CLAIMS.UPDATE`, jwt, {
      timeout: 60_000,
    });
    expect(reply.json()).toMatchObject({ data: { code: 200 } });
  }

  const logins = keepLoggingIn(options);
  await logins.more(20);
  await push(deployment.accounts[0], deployment.accounts[0], next.accounts[0]);
  await push(deployment.callout, deployment.callout, next.callout);
  for (const worker of workers) await worker.restart({ secrets: workerSecrets(next) });
  await logins.more(20);
  await push(deployment.accounts[0], next.accounts[0]);
  await push(deployment.callout, next.callout);
  await logins.more(20);
  expect(await logins.stop()).toMatchObject({ failed: 0 });
});
