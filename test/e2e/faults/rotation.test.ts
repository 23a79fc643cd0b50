import { execFile } from "node:child_process";
import { readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { decode, encodeAccount } from "@nats-io/jwt";
import { hashSync } from "bcryptjs";
import { expect, test } from "vitest";
import { owned } from "../../relay/support/rig.ts";
import { tempFolder } from "../../support/folder.ts";
import { docBlocks } from "../../support/stack/command.ts";
import { createDeployment, natsBinary, startWorker, workerSecrets } from "../../support/stack.ts";
import { addRelay, faultStack, getsIn, keepLoggingIn, MEMBER } from "./support.ts";

const [acceptBoth, replaceFile, withdrawOld, reloadServer, putIssuer, putBothXkeys, putNewXkey, ...others] = docBlocks(
  "operations.md",
  "sh",
);

// Stands in for Cloudflare, which the tests cannot reach.
const NPX = `#!/bin/sh\n[ "$1 $2 $3" = "wrangler secret put" ] && cat > "secret-$4"\n`;

/** Runs a block of the docs in `cwd`, and restarts each Worker in turn with the secrets that it put. */
async function runStep(script, { cwd, workers = [], env }) {
  const bin = tempFolder();
  writeFileSync(join(bin, "npx"), NPX, { mode: 0o755 });
  symlinkSync((await natsBinary()).path, join(bin, "nats-server"));
  const PATH = [bin, dirname(process.execPath), process.env.PATH].join(":");
  await promisify(execFile)("/bin/sh", ["-ec", script], { cwd, env: { PATH, ...env } });
  for (const file of readdirSync(cwd).filter((name) => name.startsWith("secret-"))) {
    const secret = { [file.slice("secret-".length)]: readFileSync(join(cwd, file), "utf8") };
    rmSync(join(cwd, file));
    for (const worker of workers) await worker.restart({ secrets: { ...worker.secrets, ...secret } });
  }
}

function editConfig(server, from, to) {
  writeFileSync(server.configFile, readFileSync(server.configFile, "utf8").replace(from, to));
}

async function withSpareWorker(stack, env) {
  const spare = await owned(startWorker({ deployment: stack.deployment, bundle: stack.bundle }));
  await addRelay(stack, { workerUrl: `${stack.workerUrl},${spare.url}`, env });
  return [stack.worker, spare];
}

const fresh = () => createDeployment({ mode: "config", xkey: true, accounts: [] });

test("the page has no command that is not run here", () => {
  expect(others).toEqual([]);
});

test("the relay's token is rotated with no failed login and no restart of the relay", async () => {
  const stack = await faultStack({ relay: false });
  const old = stack.deployment.relayToken;
  const cwd = tempFolder({ "relay.token": `${old}\n` });
  const workers = await withSpareWorker(stack, { RELAY_TOKEN: "", RELAY_TOKEN_FILE: join(cwd, "relay.token") });
  const logins = keepLoggingIn(await stack.connectOptions(MEMBER));
  for (const step of [acceptBoth, replaceFile, withdrawOld]) {
    await runStep(step, { cwd, workers });
    await logins.more(30);
  }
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
  const { callout } = fresh();
  await runStep(putIssuer, {
    cwd: tempFolder({ "issuer.seed": `${callout.signing.seed}\n` }),
    workers: [stack.worker],
  });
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
  const { xkey } = fresh();
  const cwd = tempFolder({ "xkey.seed": `${stack.deployment.xkey.seed}\n`, "xkey.seed.new": `${xkey.seed}\n` });
  for (const step of [
    () => runStep(putBothXkeys, { cwd, workers: [stack.worker] }),
    () => restartServer(stack, { ...stack.deployment, xkey }),
    () => runStep(putNewXkey, { cwd, workers: [stack.worker] }),
  ]) {
    await step();
    expect(await getsIn(options)).toBe(true);
  }
  await restartServer(stack, stack.deployment);
  expect(await getsIn(options)).toBe(false);
});

test("in operator mode an account's signing keys are rotated with no failed login", async () => {
  const stack = await faultStack({ mode: "operator", relay: false });
  const workers = await withSpareWorker(stack);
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
