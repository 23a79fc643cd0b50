import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { Command, InvalidArgumentError, Option } from "commander";
import { stop as stopEsbuild } from "esbuild";
import { decodeText } from "../compiler/text.ts";
import type { Bundle } from "../policy/bundle.ts";
import { directorySecretNames } from "../worker/secrets.ts";
import { Failure } from "./failure.ts";
import { loadBundle, policiesOption } from "./policies.ts";
import { untilCrash } from "./stack/child.ts";
import { causeOf, type Scope } from "./stack/scope.ts";
import { supervise } from "./stack/supervise.ts";
import { buildWorkerScript } from "./stack/worker-script.ts";
import { startWorkerd } from "./stack/workerd.ts";

interface Address {
  host: string;
  port: number;
}

interface Options {
  policies: string;
  listen: Address;
  ca?: string;
}

const SECRET_NAMES = /^(ISSUER_SEED|ACCOUNT_SEEDS(_\d+)?|XKEY_SEED|RELAY_TOKEN|API_TOKEN)$/;

export function command(): Command {
  return new Command("serve")
    .description("Run the Worker on this machine, on workerd, with its secrets from the environment")
    .addOption(policiesOption())
    .addOption(
      new Option("--listen <host:port>", "address for plain HTTP; port 0 for any free one")
        .argParser(parseAddress)
        .default({ host: "127.0.0.1", port: 8787 }, "127.0.0.1:8787"),
    )
    .addOption(
      new Option("--ca <file>", "PEM certificates to trust for providers, besides the system's").env(
        "NODE_EXTRA_CA_CERTS",
      ),
    )
    .addHelpText(
      "after",
      `
Secrets: ISSUER_SEED, RELAY_TOKEN, and where used XKEY_SEED, ACCOUNT_SEEDS, API_TOKEN
and each directory's client_secret_env. The Worker's log goes to standard output.

Examples:
  nats-edge-auth serve --listen 127.0.0.1:8787
  nats-edge-auth serve --listen "[::1]:8787" --policies /etc/nats-edge-auth/policies --ca corp-ca.pem`,
    )
    .action(async (options: Options) => {
      await supervise((scope) => serve(scope, options));
    });
}

async function serve(scope: Scope, options: Options): Promise<never> {
  const certificates = options.ca ? readCertificates(options.ca) : [];
  const bundle = await loadBundle(options.policies);
  const script = await buildWorkerScript(bundle);
  await stopEsbuild();
  let serving = false;
  const workerd = await startWorkerd(scope, {
    ...options.listen,
    script,
    certificates,
    secrets: secretsFrom(process.env, bundle),
    // What workerd says for itself is not JSON, and stays out of the log. A failed start becomes one line of ours.
    onLine: (line) => {
      if (line.startsWith("{")) process.stdout.write(`${line}\n`);
      else if (serving) console.error(line);
    },
  });
  serving = true;
  console.error(`Serving policies ${bundle.hash} on ${workerd.url}`);
  return await untilCrash(workerd);
}

/** The Worker gets its own secrets and nothing else of the environment. */
function secretsFrom(env: NodeJS.ProcessEnv, bundle: Bundle): Record<string, string> {
  const ofDirectories = directorySecretNames(bundle);
  return Object.fromEntries(
    Object.entries(env).flatMap(([name, value]) =>
      value !== undefined && (SECRET_NAMES.test(name) || ofDirectories.includes(name)) ? [[name, value]] : [],
    ),
  );
}

function parseAddress(text: string): Address {
  const [, host, port] = /^(\[[\da-f:.]+\]|[\w.-]+):(\d{1,5})$/i.exec(text) ?? [];
  if (host === undefined || Number(port) > 65535) {
    throw new InvalidArgumentError("Write HOST:PORT, such as 127.0.0.1:8787, 0.0.0.0:8787 or [::1]:8787.");
  }
  return { host, port: Number(port) };
}

function readCertificates(path: string): string[] {
  try {
    const decoded = decodeText(readFileSync(path));
    if ("error" in decoded) throw new Error(decoded.error);
    const blocks = decoded.text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
    if (!blocks) throw new Error("it holds no PEM certificate");
    return blocks.map((block) => new X509Certificate(block).toString());
  } catch (error) {
    throw new Failure(`cannot read certificates from ${path}: ${causeOf(error)}`);
  }
}
