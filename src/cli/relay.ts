import { readFileSync, statSync } from "node:fs";
import { getSystemErrorMap } from "node:util";
import { setFlagsFromString } from "node:v8";
import { Command, Option } from "commander";
import { decodeText } from "../compiler/text.ts";
import { type ConfigSources, isContent, readRelayOptions } from "../relay/config.ts";
import { type Relay, RelayConfigError, startRelay } from "../relay/index.ts";
import { flagOf, SETTINGS, type Setting } from "../relay/settings.ts";
import { Failure } from "./failure.ts";

const MAX_FILE_BYTES = 1024 * 1024;

/** Under npm one Ctrl-C arrives twice: from the terminal, and passed on. */
const ECHO_MS = 500;

const EXAMPLES = `
Each flag is also a variable: --nats-url is NATS_URL. A secret comes from its variable, such as RELAY_TOKEN, or from a file.

Examples:
  nats-edge-auth relay --nats-user relay --nats-password-file nats.pass --worker-url https://auth.example.com --relay-token-file relay.token
  nats-edge-auth relay --nats-creds relay.creds --worker-url https://auth.example.com,https://spare.example.com --relay-token-file relay.token --metrics-listen 127.0.0.1:9464`;

/** The options for one setting, each with the variable that it stands for. */
function optionsOf(name: string, setting: Setting): [string, Option][] {
  const help = setting.default === undefined ? setting.help : `${setting.help} (default: ${setting.default})`;
  const argument = setting.kind === "switch" ? "" : ` <${setting.argument ?? "file"}>`;
  const direct = new Option(flagOf(name) + argument, help).hideHelp(setting.kind === "secret");
  // Commander would take --no-proxy for the negation of a --proxy.
  direct.negate = false;
  if (setting.kind === "value" || setting.kind === "switch") return [[name, direct]];
  const file = new Option(`${flagOf(name)}-file <file>`, help).hideHelp(setting.kind === "file");
  return [
    [name, direct],
    [`${name}_FILE`, file],
  ];
}

function readText(path: string): string {
  let bytes: Buffer;
  try {
    if (statSync(path).size > MAX_FILE_BYTES) throw new Error("the file is over 1 MiB");
    bytes = readFileSync(path);
  } catch (error) {
    // Node's own message quotes the path, which may be a misplaced secret.
    const known = error instanceof Error && "errno" in error && getSystemErrorMap().get(Number(error.errno));
    throw known ? new Error(known[1]) : error;
  }
  const decoded = decodeText(bytes);
  if ("error" in decoded) throw new Error(decoded.error);
  return decoded.text;
}

function holdsSecret(setting: Setting, value: string): boolean {
  return setting.kind === "secret" || (setting.kind === "file" && isContent(value)) || /:[^/]*@/.test(value);
}

/** Gives a command the relay's flags. Once it has parsed them, the result yields the input of src/relay/config.ts. */
export function addRelayOptions(command: Command): () => ConfigSources {
  const options = Object.entries<Setting>(SETTINGS).flatMap(([name, setting]) => optionsOf(name, setting));
  for (const [, option] of options) command.addOption(option);
  return () => {
    const flags = Object.fromEntries(
      options.map(([name, option]) => [name, command.getOptionValue(option.attributeName())?.toString()]),
    );
    for (const [name, setting] of Object.entries<Setting>(SETTINGS)) {
      if (flags[name] && holdsSecret(setting, flags[name])) {
        console.error(`warning: other users of this host can read ${flagOf(name)}; set ${name} in the environment`);
      }
    }
    return { env: process.env, flags, readText };
  };
}

/**
 * V8 sizes its heap by the host's memory, and on a large host lets the relay's short-lived garbage pile up to over
 * 200 MB. The limits themselves are fixed at start-up, but these flags are read as it runs.
 */
function keepMemorySmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--heap-growing-percent=30");
  // A second optimising compiler and helper threads for so small a heap cost megabytes and save no time.
  setFlagsFromString("--no-maglev");
  setFlagsFromString("--no-parallel-scavenge");
}

/** Soon after the first signal the handlers are gone, so a second one ends the process at once. */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      setTimeout(() => process.off("SIGTERM", stop).off("SIGINT", stop), ECHO_MS).unref();
      resolve();
    };
    process.on("SIGTERM", stop).on("SIGINT", stop);
  });
}

async function run(sources: ConfigSources): Promise<void> {
  keepMemorySmall();
  // Logins must go on when whatever reads the log goes away.
  process.stdout.on("error", () => {});
  const stopped = stopSignal();
  let relay: Relay;
  try {
    relay = await startRelay(readRelayOptions(sources));
  } catch (error) {
    throw error instanceof RelayConfigError ? new Failure(error.message) : error;
  }
  await stopped;
  await relay.stop();
  // nats.js cannot cancel a dial that is under way.
  setTimeout(() => process.exit(), 500).unref();
}

export function command(): Command {
  const relay = new Command("relay")
    .description("Carry nats-server's auth callouts to the Worker and back")
    .addHelpText("after", EXAMPLES);
  const sources = addRelayOptions(relay);
  return relay.action(() => run(sources()));
}
