import { Command, InvalidArgumentError } from "commander";
import { printable } from "../compiler/diagnostic.ts";
import type { ConfigSources } from "../relay/config.ts";
import { RelayConfigError } from "../relay/options.ts";
import { type Flags, PROJECT_FILES, readInputs } from "./doctor/inputs.ts";
import { examine, formatReport } from "./doctor/report.ts";
import { Failure } from "./failure.ts";
import { policiesOption } from "./policies.ts";
import { addRelayOptions } from "./relay.ts";

/** Longer than the server waits for a callout by default, with TLS too. */
const DEFAULT_TIMEOUT = 4;

const EXAMPLES = `
It reads the relay's variables and flags. In a project from \`init\` it needs none.

Examples:
  nats-edge-auth doctor
  nats-edge-auth doctor --relay-env /etc/nats-edge-auth/relay.env --server-config /etc/nats/nats-server.conf
  nats-edge-auth doctor --token token.txt --json`;

export function command(): Command {
  const doctor = new Command("doctor")
    .description("check each link of a running deployment, and name the broken one")
    .addOption(policiesOption())
    .option("--token <file>", "log in with the token in this file; - is standard input")
    .option("--relay-env <file>", `the relay's environment file (default: ${PROJECT_FILES.relayEnv}, if it exists)`)
    .option("--server-config <file>", `the server's config (default: ${PROJECT_FILES.serverConfig}, if it exists)`)
    .option("--sentinel <file>", "operator mode: the sentinel creds, if clients bring them")
    .option("--timeout <seconds>", "how long to wait for each answer", parseTimeout, DEFAULT_TIMEOUT)
    .option("--json", "print JSON")
    .addHelpText("after", EXAMPLES);
  const sources = addRelayOptions(doctor);
  return doctor.action((flags) => run(flags, sources()));
}

function parseTimeout(text: string): number {
  const seconds = Number(text);
  if (seconds >= 0.1 && seconds <= 600) return seconds;
  throw new InvalidArgumentError("Write a number of seconds from 0.1 to 600.");
}

async function run(flags: Flags & { json?: boolean }, sources: ConfigSources): Promise<void> {
  try {
    const report = await examine(await readInputs(flags, sources));
    if (report.broken.length > 0) process.exitCode = 1;
    const text = flags.json ? JSON.stringify(report) : formatReport(report);
    await new Promise((resolve) => process.stdout.write(`${text}\n`, resolve));
  } catch (error) {
    throw error instanceof RelayConfigError ? new Failure(printable(error.message)) : error;
  } finally {
    // nats.js cannot cancel a dial that is under way.
    setTimeout(() => process.exit(), 200).unref();
  }
}
