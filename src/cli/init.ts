import { Command, InvalidArgumentError, Option } from "commander";
import { PRESETS } from "../compiler/presets.ts";
import { keysOf } from "../compiler/schema/values.ts";
import { createDeployment } from "./deployment/deployment.ts";
import { GLOBAL_ACCOUNT } from "./deployment/server-config.ts";
import { Failure } from "./failure.ts";
import { ownPackage, packOwnPackage } from "./init/dependency.ts";
import { nextSteps } from "./init/next-steps.ts";
import {
  type InitOptions,
  parseAccounts,
  parseAudience,
  parseListen,
  parseName,
  parsePackage,
  parseRequirement,
  parseText,
  parseWorkerUrl,
} from "./init/options.ts";
import { policyFiles } from "./init/policies.ts";
import { projectFiles } from "./init/project.ts";
import { secretFiles } from "./init/secrets.ts";
import { serverFiles } from "./init/server.ts";
import { refuseExisting, writeAll } from "./init/write.ts";

const EXAMPLES = `
Examples:
  nats-edge-auth init nats-auth
  nats-edge-auth init nats-auth --preset keycloak --issuer https://id.example.com/realms/acme --audience nats
  nats-edge-auth init nats-auth --mode operator --account APP --account BILLING
  nats-edge-auth init nats-auth --preset github-actions --require repository_owner_id=4242`;

export function command(): Command {
  return new Command("init")
    .description("write a new project, with policies, fresh keys and its nats-server.conf")
    .argument("<dir>", "the project's folder; no file is overwritten", parseFolder)
    .addOption(
      new Option("--mode <mode>", "how the server knows its accounts")
        .choices(["config", "operator"])
        .default("config"),
    )
    .addOption(new Option("--preset <name>", "the kind of identity provider").choices(keysOf(PRESETS)))
    .option("--issuer <url>", "the `iss` of its tokens", parseText)
    .option("--audience <text>", "the audience of its tokens for NATS (default: nats)", parseAudience)
    .option("--require <claim=value>", "a claim that every token must have; repeatable", parseRequirement)
    .option("--account <names>", "accounts for users; repeatable or comma-separated (default: APP)", parseAccounts)
    .option("--name <name>", "the Worker's name (default: from the folder)", parseName)
    .option("--worker-url <url>", "the Worker's address for the relay, if you know it already", parseWorkerUrl)
    .addOption(
      new Option("--listen <host:port>", "nats-server's address")
        .argParser(parseListen)
        .default({ host: "127.0.0.1", port: 4222 }, "127.0.0.1:4222"),
    )
    .option("--no-jetstream", "leave JetStream off")
    .option("--package <source>", "depend on this git URL or tarball, not on a copy in vendor/", parsePackage)
    .addHelpText("after", EXAMPLES)
    .action(init);
}

function parseFolder(text: string): string {
  if (text === "") throw new InvalidArgumentError("Name a folder, or write . for this one.");
  return text;
}

async function init(dir: string, options: InitOptions): Promise<void> {
  if (options.mode === "operator" && options.account?.includes(GLOBAL_ACCOUNT)) {
    throw new Failure(`operator mode has no account ${GLOBAL_ACCOUNT}`, 2);
  }
  const deployment = createDeployment({ mode: options.mode, accounts: options.account ?? ["APP"], xkey: true });
  const own = ownPackage();
  const vendored = options.package === undefined ? `vendor/${own.name}-${own.version}.tgz` : undefined;
  const files = [
    ...projectFiles(dir, options, own, options.package ?? `file:${vendored}`),
    ...policyFiles(deployment, options),
    ...(await serverFiles(deployment, options)),
    ...(await secretFiles(deployment, options)),
  ];
  refuseExisting(dir, [...files.map(({ path }) => path), ...(vendored ? [vendored] : [])]);
  if (vendored) files.push({ path: vendored, content: packOwnPackage(own) });
  writeAll(dir, files);
  console.log(nextSteps(dir, options));
}
