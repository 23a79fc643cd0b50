import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { workerSecrets } from "../../../src/cli/deployment/deployment.ts";
import { DEFAULT_SENTINEL_SINCE, serverConfig } from "../../../src/cli/deployment/server-config.ts";
import { untilReady } from "../../../src/cli/stack/child.ts";
import { findNatsServer, isAtLeast } from "../../../src/cli/stack/nats-binary.ts";
import { loopbackListen, startNatsServer } from "../../../src/cli/stack/nats-server.ts";
import { startRelayProcess } from "../../../src/cli/stack/relay-process.ts";
import { createScope, scratchFolder } from "../../../src/cli/stack/scope.ts";
import { buildWorkerScript } from "../../../src/cli/stack/worker-script.ts";
import { startWorkerd } from "../../../src/cli/stack/workerd.ts";
import { createLog } from "./log.ts";

/** Seconds. Far above the server's default of 2, which a loaded machine can miss. */
export const AUTH_TIMEOUT = 30;

/** Likewise far above the Worker's default. A test of a provider that hangs passes a shorter one. */
const PROVIDER_TIMEOUT_MS = 15_000;

/** The pinned server, and the last release of the oldest line that we support. */
export const SERVER_VERSIONS = ["v2.15.3", "v2.10.29"];

/** `{ path, version }` of a nats-server: this version, or the one that `demo` would use. */
export async function natsBinary(version) {
  const scope = createScope();
  return await findNatsServer(scope, { env: process.env, version, notify: console.error }).finally(scope.close);
}

/** For a listener whose port must be known beforehand. Prefer port 0 where the program tells what it took. */
export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** A process that can end and come back on the same port, with one log throughout. */
async function restartable(name, options, launch) {
  const scope = createScope();
  let child;
  const piece = {
    log: createLog(name),
    /** Ends the process and keeps its files, for `restart`. */
    kill: (signal = "SIGKILL") => child.stop(signal),
    /** Sends a signal without waiting, such as SIGSTOP, SIGCONT or SIGHUP. */
    signal: (signal) => child.signal(signal),
    async restart(changes = {}) {
      await child?.stop("SIGKILL");
      options = { ...options, port: piece.port ?? options.port, ...changes };
      child = await launch(scope, options, piece);
      Object.assign(piece, { pid: child.pid, exited: child.exited, port: child.port, url: child.url });
    },
    async stop() {
      await child?.stop("SIGKILL");
      await scope.close();
    },
  };
  try {
    await piece.restart();
  } catch (error) {
    await piece.stop();
    throw error;
  }
  return piece;
}

/**
 * A nats-server for `deployment`, with `config` text added. Without a deployment, `config` is all but `listen`.
 * Options: version, port, authTimeout (s), jetstream (true or `{ domain }`), directUsers, defaultSentinel.
 */
export function startServer(initial) {
  return restartable("nats-server", initial, async (scope, options, piece) => {
    const { deployment, jetstream, config = "", port = 0, authTimeout = AUTH_TIMEOUT } = options;
    const binary = await natsBinary(options.version);
    piece.dir ??= scratchFolder(scope);
    piece.version = binary.version;
    piece.defaultSentinel = options.defaultSentinel ?? isAtLeast(binary.version, DEFAULT_SENTINEL_SINCE);
    piece.configFile = join(piece.dir, "nats-server.conf");
    const listen = loopbackListen(port);
    const generated = deployment
      ? await serverConfig(deployment, {
          listen,
          authTimeout,
          jetstream: jetstream ? { storeDir: piece.dir, domain: jetstream.domain } : undefined,
          defaultSentinel: piece.defaultSentinel,
          directUsers: options.directUsers,
        })
      : `listen: "${listen}"`;
    writeFileSync(piece.configFile, `${(options.editConfig ?? String)(generated)}\n${config}\n`);
    const { configFile } = piece;
    return await startNatsServer(scope, { binary: binary.path, configFile, listen, onLine: piece.log.add });
  });
}

/**
 * workerd running `bundle`, or a built `script`, with the secrets of `deployment` and then `secrets`, in which
 * `undefined` removes one. Options: port, providerTimeoutMs, certificates, stdout (a file descriptor for the log).
 */
export function startWorker(initial) {
  return restartable("the Worker", initial, async (scope, options, piece) => {
    const { providerTimeoutMs = PROVIDER_TIMEOUT_MS } = options;
    const secrets = { ...(options.deployment && workerSecrets(options.deployment)), ...options.secrets };
    piece.secrets = Object.fromEntries(Object.entries(secrets).filter(([, value]) => value !== undefined));
    return await startWorkerd(scope, {
      script: options.script ?? (await buildWorkerScript(options.bundle, { providerTimeoutMs })),
      secrets: piece.secrets,
      host: "127.0.0.1",
      port: options.port ?? 0,
      certificates: options.certificates,
      stdout: options.stdout,
      onLine: piece.log.add,
    });
  });
}

/**
 * The `relay` command for `deployment`, `natsUrl` and `workerUrl`, once it is ready (unless `wait` is false).
 * Options: authTimeout (s, the server's), args, env.
 */
export function startRelay(initial) {
  return restartable("the relay", initial, async (scope, options, piece) => {
    const env = { AUTH_TIMEOUT: String(options.authTimeout ?? AUTH_TIMEOUT), ...options.env };
    const from = piece.log.lines.length;
    const relay = await startRelayProcess(scope, { ...options, env, onLine: piece.log.add });
    if (options.wait !== false) await untilReady(relay, piece.log.waitFor({ event: "ready" }, from));
    return relay;
  });
}
