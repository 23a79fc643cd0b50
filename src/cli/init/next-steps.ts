import { printable } from "../../compiler/diagnostic.ts";
import type { InitOptions } from "./options.ts";
import { hasSampleIssuer } from "./policies.ts";

export function nextSteps(dir: string, options: InitOptions): string {
  const sample = hasSampleIssuer(options) ? "your provider's issuer, and " : "";
  return [
    `Wrote a project in ${options.mode} mode to ${printable(dir)}.`,
    "Its keys are in secrets/, which git ignores. Back them up.",
    ...(options.mode === "operator" ? ["Move offline/ to a safe place: it holds the operator's seed."] : []),
    "",
    `Set ${sample}who may log in, in policies/identity.yaml. Then:`,
    `  cd ${shellWord(dir)}`,
    "  npm install",
    "  npm test",
    "  npm run deploy -- --secrets-file secrets/worker.env",
    "",
    options.workerUrl === undefined
      ? "Put the address that the deploy prints in secrets/relay.env, as WORKER_URL. Then, each in its own terminal:"
      : "Then, each in its own terminal:",
    "  nats-server -c nats-server.conf",
    "  npm run relay",
    "  npm run doctor",
    "",
    "To try the policies first, with no provider and no Cloudflare account: npm run dev",
    "The guide is node_modules/nats-edge-auth/docs/quick-start.md.",
  ].join("\n");
}

function shellWord(path: string): string {
  const text = printable(path.startsWith("-") ? `./${path}` : path);
  return /^[\w./:@+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
