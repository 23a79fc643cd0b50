import { Command, InvalidArgumentError } from "commander";
import type { Bundle } from "../policy/bundle.ts";
import { quoteKey } from "./deployment/server-config.ts";
import { Failure } from "./failure.ts";
import { loadBundle, policiesOption } from "./policies.ts";
import { createSigningKey, startIssuer } from "./stack/issuer.ts";
import { startLocalStack } from "./stack/local-stack.ts";
import type { Scope } from "./stack/scope.ts";
import { supervise } from "./stack/supervise.ts";
import { announceIssuer, answerTokenRequest, issueToken } from "./stack/token-service.ts";
import { fingerprint, nextChange } from "./stack/watch.ts";

interface Options {
  policies: string;
  port: number;
  serverVersion?: string;
}

export function command(): Command {
  return new Command("dev")
    .description("Run a local nats-server, relay and Worker on your policies, and reload them as you edit")
    .addOption(policiesOption())
    .option("--port <port>", "nats-server's port on 127.0.0.1; 0 for any free one", parsePort, 4222)
    .option("--server-version <version>", "run exactly this nats-server, such as v2.10.29")
    .addHelpText(
      "after",
      `
Every provider is played by a stand-in issuer; \`nats-edge-auth token\` gets its tokens.

Examples:
  nats-edge-auth dev
  nats-edge-auth dev --policies staging --port 4333`,
    )
    .action(async (options: Options) => {
      await supervise((scope) => dev(scope, options));
    });
}

async function dev(scope: Scope, options: Options): Promise<never> {
  let files = await fingerprint(options.policies);
  let bundle = await loadRunnable(options.policies);
  const key = await createSigningKey();
  const issuer = await startIssuer(scope, {
    keys: () => [key],
    intercept: (request, response) => answerTokenRequest(request, response, (asked) => issueToken(bundle, key, asked)),
  });
  const stack = await startLocalStack(scope, { ...options, bundle, issuer, onWorkerLine: console.log });
  const tokenFlags = announceIssuer(scope, issuer.url) ? "" : ` --issuer ${issuer.url}`;
  console.error(`nats-server v${stack.serverVersion}: ${stack.natsUrl}
Stand-in issuer: ${issuer.url}
Get a token: nats-edge-auth token${tokenFlags} sub=dev-1 groups:='["/developers"]'
Ready, and watching ${options.policies}. Ctrl-C stops everything.`);

  for (;;) {
    files = await Promise.race([nextChange(options.policies, files, scope.signal), stack.crashed]);
    const edited = await loadRunnable(options.policies).catch((error: unknown) => {
      if (!(error instanceof Failure)) throw error;
      console.error(`error: ${error.message}\nThe last good policies stay in force.`);
    });
    if (!edited) continue;
    if (edited.hash !== bundle.hash) await stack.reload(edited);
    bundle = edited;
    console.error(`Reloaded. New logins get policies ${bundle.hash}.`);
  }
}

/** Fails on an account that the server's config cannot name, before a reload has stopped anything. */
async function loadRunnable(dir: string): Promise<Bundle> {
  const bundle = await loadBundle(dir);
  for (const name of Object.keys(bundle.accounts)) quoteKey(name);
  return bundle;
}

function parsePort(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65535)
    throw new InvalidArgumentError("Write a number from 0 to 65535.");
  return Number(text);
}
