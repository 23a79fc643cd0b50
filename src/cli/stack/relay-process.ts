import { writeFileSync } from "node:fs";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { type Deployment, RELAY_USER } from "../deployment/deployment.ts";
import { relayCreds } from "../deployment/jwts.ts";
import { type Child, type LineHandler, startChild } from "./child.ts";
import { type Scope, scratchFolder } from "./scope.ts";

export interface RelayProcessOptions {
  deployment: Deployment;
  natsUrl: string;
  workerUrl: string;
  /** More arguments and variables for the `relay` command. */
  args?: readonly string[];
  env?: NodeJS.ProcessEnv;
  onLine?: LineHandler;
}

export interface RelayProcess extends Child {
  /** Resolves once it is subscribed. */
  ready: Promise<void>;
}

/** Runs our own `relay` command. It inherits no variable, since the user's may point at a real server or a proxy. */
export async function startRelayProcess(scope: Scope, options: RelayProcessOptions): Promise<RelayProcess> {
  const { deployment } = options;
  const main = fileURLToPath(new URL(`../main${extname(import.meta.url)}`, import.meta.url));
  const login = await loginVariables(scope, deployment);
  let onReady: () => void = () => {};
  const ready = new Promise<void>((resolve) => {
    onReady = resolve;
  });
  const child = startChild(scope, {
    name: "the relay",
    command: process.execPath,
    args: [main, "relay", ...(options.args ?? [])],
    env: {
      ...login,
      NATS_URL: options.natsUrl,
      WORKER_URL: options.workerUrl,
      RELAY_TOKEN: deployment.relayToken,
      ...options.env,
    },
    onLine: (line) => {
      options.onLine?.(line);
      if (line.includes('"event":"ready"')) onReady();
    },
  });
  return { ...child, ready };
}

async function loginVariables(scope: Scope, deployment: Deployment): Promise<NodeJS.ProcessEnv> {
  if (deployment.mode === "config") return { NATS_USER: RELAY_USER, NATS_PASSWORD: deployment.relayPassword };
  const path = join(scratchFolder(scope), "relay.creds");
  writeFileSync(path, await relayCreds(deployment), { mode: 0o600 });
  return { NATS_CREDS: path };
}
