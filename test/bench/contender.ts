import { execFile } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { RELAY_USER } from "../../src/cli/deployment/deployment.ts";
import { startChild, untilReady } from "../../src/cli/stack/child.ts";
import { scratchFolder } from "../../src/cli/stack/scope.ts";
import { startWorkerd } from "../../src/cli/stack/workerd.ts";
import { createDeployment, createLog, startServer, workerSecrets } from "../support/stack.ts";
import { cpuOf, memoryOf } from "./usage.ts";

export const STORM_CLIENTS = 128;

/** `service` is "none", "go" or "ours". Those that are compared run next to each other. */
export const CONTENDERS = {
  none: { title: "No auth", service: "none" },
  goKept: { title: "Go callout, keys kept", service: "go", keepKeys: true },
  go: { title: "Go callout", service: "go" },
  ours: { title: "Ours", service: "ours" },
  oursXkey: { title: "Ours, xkey", service: "ours", xkey: true },
  goXkey: { title: "Go callout, xkey", service: "go", xkey: true },
  goKeptXkey: { title: "Go callout, keys kept, xkey", service: "go", xkey: true, keepKeys: true },
};

/** Every service writes its line a decision to a file. */
export function logFile(scope) {
  const path = join(scratchFolder(scope), "log");
  const descriptor = openSync(path, "a");
  scope.defer(() => closeSync(descriptor));
  return { path, descriptor };
}

async function startProgram(scope, options, readyLine) {
  const log = createLog(options.name);
  const child = startChild(scope, { args: [], env: {}, ...options, onLine: log.add });
  return { pid: child.pid, ready: await untilReady(child, log.waitFor(readyLine)) };
}

export async function startOurWorker(rig, deployment, { editPolicies, log = logFile(rig.scope) } = {}) {
  const script = await rig.workerScript(editPolicies);
  const secrets = workerSecrets(deployment);
  return await startWorkerd(rig.scope, { script, secrets, host: "127.0.0.1", port: 0, stdout: log.descriptor });
}

/** Each starts the processes that answer the callout, and gives them by name. */
const SERVICES = {
  none: async () => ({}),

  async go(rig, { keepKeys }, { deployment, natsLogin, log }) {
    const env = { ...natsLogin, ...workerSecrets(deployment), OIDC_ISSUER: (await rig.issuer()).url };
    if (keepKeys) env.KEEP_KEYS = "1";
    const options = { name: "the Go callout", command: await rig.goProgram("callout"), env, stdout: log.descriptor };
    return { callout: await startProgram(rig.scope, options, /ready$/) };
  },

  async ours(rig, { link, editPolicies }, { deployment, natsLogin, log }) {
    const worker = await startOurWorker(rig, deployment, { editPolicies, log });
    let workerUrl = worker.url;
    if (link) {
      const args = [`-to=127.0.0.1:${worker.port}`, ...flags(link)];
      const options = { name: "the link", command: await rig.goProgram("link"), args };
      workerUrl = `http://${(await startProgram(rig.scope, options, /ready on/)).ready.split(" ").at(-1)}`;
    }
    const env = { ...natsLogin, WORKER_URL: workerUrl, RELAY_TOKEN: deployment.relayToken };
    const options = { name: "the relay", command: process.execPath, args: [await rig.relayFile()], env };
    return { relay: await startProgram(rig.scope, options, /"event":"ready"/), worker };
  },
};

const flags = (options) => Object.entries(options).map(([name, value]) => `-${name}=${value}`);

/**
 * A nats-server of its own, and a service that answers its callouts. Beside the fields of `CONTENDERS`, ours takes
 * `link` (the flags of go/link, put between relay and Worker) and `editPolicies` (see the rig's `workerScript`).
 */
export async function startContender(rig, kind) {
  const deployment = createDeployment({ mode: "config", xkey: kind.xkey ?? false, accounts: ["APP", "BILLING"] });
  const { authTimeout } = rig.sizes;
  const server = await startServer(kind.service === "none" ? {} : { deployment, authTimeout });
  rig.scope.defer(server.stop);
  const natsLogin = {
    NATS_URL: server.url,
    NATS_USER: RELAY_USER,
    NATS_PASSWORD: deployment.relayPassword,
    AUTH_TIMEOUT: String(authTimeout),
  };
  const log = logFile(rig.scope);
  const services = await SERVICES[kind.service](rig, kind, { deployment, natsLogin, log });
  const [load, tokens] = [await rig.goProgram("load"), await rig.tokens()];
  const each = (processes, read) =>
    Object.fromEntries(Object.entries(processes).map(([name, { pid }]) => [name, read(pid, name)]));
  const memory = (field) => each(services, (pid) => memoryOf(pid, field));
  /** The services' memory after each run, with the logins until then. */
  const history = [];
  let logins = 0;

  /** Runs the load generator with these flags. `spent` is CPU µs by process, and `cpu` the same an admitted login. */
  async function offer(options) {
    const processes = { server, ...services };
    const defaults = { server: `127.0.0.1:${server.port}`, credentials: tokens, from: logins };
    const args = flags({ ...defaults, timeout: `${authTimeout}s`, ...options });
    const before = each(processes, cpuOf);
    const { stdout } = await promisify(execFile)(load, args, { maxBuffer: 2 ** 26, signal: rig.scope.signal });
    const report = JSON.parse(stdout);
    const admitted = report.took.length;
    const spent = { ...each(processes, (pid, name) => cpuOf(pid) - before[name]), load: report.cpu };
    const cpu = Object.fromEntries(Object.entries(spent).map(([name, micros]) => [name, micros / admitted]));
    logins += admitted + report.refused + report.lost;
    history.push({ logins, ...memory() });
    return { ...report, admitted, rate: admitted / report.seconds, spent, cpu };
  }

  /** The same, where a login that fails would make the figures meaningless. */
  async function logIn(options) {
    const result = await offer(options);
    const { refused, lost } = result;
    if (refused + lost > 0) throw new Error(`${kind.title}: ${refused} logins were refused, and ${lost} timed out`);
    return result;
  }

  const storm = (count = rig.sizes.storm) => logIn({ clients: STORM_CLIENTS, count });
  const lone = () => logIn({ clients: 1, count: rig.sizes.lone });
  return { ...kind, deployment, server, services, log, history, memory, offer, logIn, storm, lone };
}

/**
 * One that has fetched its keys and compiled its hot code, on the paths of both a storm and a lone login. One that
 * is `slow` or behind a link gets a short warm-up.
 */
export async function warmContender(rig, kind) {
  const contender = await startContender(rig, kind);
  const inFull = kind.service === "ours" && !kind.link && !kind.slow;
  await contender.logIn({ count: inFull ? rig.sizes.warmUp / 5 : 1 });
  const count = inFull ? rig.sizes.warmUp : rig.sizes.warmUp / 10;
  await contender.logIn({ clients: STORM_CLIENTS / 2, count });
  return contender;
}

/** The warm contenders of these names, which the measures share. */
export async function shared(rig, ...names) {
  const found = [];
  for (const name of names) found.push(await rig.once(`contender ${name}`, () => warmContender(rig, CONTENDERS[name])));
  return found;
}
