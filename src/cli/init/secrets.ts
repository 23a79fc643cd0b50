import { createUser } from "nkeys.js";
import { allAccounts, type Deployment, keyOf, RELAY_USER, workerSecrets } from "../deployment/deployment.ts";
import { assignment } from "../deployment/env-file.ts";
import { relayCreds, userCreds } from "../deployment/jwts.ts";
import type { Address, InitOptions } from "./options.ts";
import { lines, type ProjectFile } from "./write.ts";

/** secrets/ is what gets deployed. offline/ is what could mint anything, and nothing that runs needs it. */
export async function secretFiles(deployment: Deployment, options: InitOptions): Promise<ProjectFile[]> {
  const files = [
    { path: "secrets/worker.env", content: lines(...assignments(workerSecrets(deployment))) },
    { path: "secrets/relay.env", content: relayEnvironment(deployment, options) },
    ...(deployment.mode === "operator" ? await operatorFiles(deployment) : []),
  ];
  return files.map((file) => ({ ...file, secret: true }));
}

async function operatorFiles(deployment: Deployment): Promise<ProjectFile[]> {
  return [
    { path: "secrets/relay.creds", content: await relayCreds(deployment) },
    { path: "offline/operator.nk", content: lines(deployment.operator.seed) },
    ...allAccounts(deployment).map(({ name, identity }) => ({
      path: `offline/accounts/${name}.nk`,
      content: lines(identity.seed),
    })),
    { path: "offline/sys.creds", content: await userCreds(deployment.system, "sys", keyOf(createUser())) },
  ];
}

function relayEnvironment({ mode, relayPassword, relayToken }: Deployment, options: InitOptions): string {
  const login: Record<string, string> =
    mode === "config" ? { NATS_USER: RELAY_USER, NATS_PASSWORD: relayPassword } : { NATS_CREDS: "secrets/relay.creds" };
  return lines(
    "# The address that the deploy prints, or that of `npm run serve`.",
    ...assignments({
      WORKER_URL: options.workerUrl ?? "",
      RELAY_TOKEN: relayToken,
      NATS_URL: natsUrl(options.listen),
      ...login,
    }),
  );
}

function natsUrl({ host, port }: Address): string {
  return `nats://${host === "0.0.0.0" || host === "[::]" ? "127.0.0.1" : host}:${port}`;
}

function assignments(values: Record<string, string>): string[] {
  return Object.entries(values).map(([name, value]) => assignment(name, value));
}
