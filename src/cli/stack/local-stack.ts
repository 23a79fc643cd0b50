import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Bundle } from "../../policy/bundle.ts";
import { createDeployment, withAccounts, workerSecrets } from "../deployment/deployment.ts";
import { serverConfig } from "../deployment/server-config.ts";
import { type Child, type LineHandler, untilCrash, untilReady } from "./child.ts";
import type { Issuer } from "./issuer.ts";
import { findNatsServer } from "./nats-binary.ts";
import { loopbackListen, startNatsServer } from "./nats-server.ts";
import { startRelayProcess } from "./relay-process.ts";
import { createScope, type Scope, scratchFolder } from "./scope.ts";
import { forDeployment, servedBy } from "./stand-in.ts";
import { buildWorkerScript } from "./worker-script.ts";
import { startWorkerd } from "./workerd.ts";

export interface LocalStackOptions {
  bundle: Bundle;
  issuer: Issuer;
  /** nats-server's port; 0 for any free one. */
  port: number;
  /** Exactly this nats-server. */
  serverVersion?: string;
  onWorkerLine?: LineHandler;
}

export interface LocalStack {
  natsUrl: string;
  serverVersion: string;
  /** Rejects when one of the processes ends by itself. */
  crashed: Promise<never>;
  /** Puts other policies in force, on the same ports. Make one call at a time. */
  reload(bundle: Bundle): Promise<void>;
}

/** Seconds. A laptop that is busy compiling can miss the server's default of 2. */
const AUTH_TIMEOUT = 10;
const PROVIDER_TIMEOUT_MS = 8000;

/**
 * nats-server, the relay and the Worker on loopback, with throwaway keys. Always in config mode: the seeds of an
 * operator's accounts are not ours to have, and both modes give a user the same rights.
 */
export async function startLocalStack(scope: Scope, options: LocalStackOptions): Promise<LocalStack> {
  const binary = await findNatsServer(scope, {
    env: process.env,
    version: options.serverVersion,
    notify: console.error,
  });
  const dir = scratchFolder(scope);
  const configFile = join(dir, "nats-server.conf");
  let deployment = createDeployment({ mode: "config", xkey: true, accounts: [] });
  let natsPort = options.port;
  let workerPort = 0;
  let workerScope = createScope();
  let serverScope: Scope | undefined;
  scope.defer(() => Promise.all([workerScope.close(), serverScope?.close()]));

  let onCrash: (error: unknown) => void = () => {};
  const crashed = new Promise<never>((_resolve, reject) => {
    onCrash = reject;
  });
  // The caller may not be listening yet.
  crashed.catch(() => {});
  const watch = (child: Child): void => void untilCrash(child).catch(onCrash);

  async function renew(old: Scope | undefined): Promise<Scope> {
    await old?.close();
    scope.signal.throwIfAborted();
    return createScope();
  }

  async function reload(bundle: Bundle): Promise<void> {
    const next = withAccounts(deployment, Object.keys(bundle.accounts));
    const local = servedBy(forDeployment(bundle, next), options.issuer);
    const script = await buildWorkerScript(local, { providerTimeoutMs: PROVIDER_TIMEOUT_MS });
    workerScope = await renew(workerScope);
    const worker = await startWorkerd(workerScope, {
      script,
      secrets: workerSecrets(next),
      host: "127.0.0.1",
      port: workerPort,
      onLine: options.onWorkerLine,
    });
    watch(worker);
    workerPort = worker.port;
    // Only a new account needs a new server, which drops every client.
    if (serverScope && next.accounts.length === deployment.accounts.length) return;

    deployment = next;
    const listen = loopbackListen(natsPort);
    const settings = { listen, authTimeout: AUTH_TIMEOUT, jetstream: { storeDir: dir }, defaultSentinel: false };
    const config = await serverConfig(deployment, settings);
    serverScope = await renew(serverScope);
    writeFileSync(configFile, config);
    const server = await startNatsServer(serverScope, { binary: binary.path, configFile, listen });
    watch(server);
    natsPort = server.port;
    const relay = await startRelayProcess(serverScope, {
      deployment,
      natsUrl: server.url,
      workerUrl: worker.url,
      env: { AUTH_TIMEOUT: String(AUTH_TIMEOUT) },
    });
    watch(relay);
    await Promise.race([untilReady(relay, relay.ready), crashed]);
  }

  await reload(options.bundle);
  return { natsUrl: `nats://127.0.0.1:${natsPort}`, serverVersion: binary.version, crashed, reload };
}
