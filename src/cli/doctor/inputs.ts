import { existsSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { parseEnv } from "node:util";
import type { Authenticator } from "@nats-io/transport-node";
import { compileFolder } from "../../compiler/folder.ts";
import { decodeText } from "../../compiler/text.ts";
import { bareToken } from "../../identity/token.ts";
import type { Bundle } from "../../policy/bundle.ts";
import { type ConfigSources, readRelayOptions } from "../../relay/config.ts";
import { errorText } from "../../relay/log.ts";
import { natsConnectOptions } from "../../relay/nats-options.ts";
import { DEFAULTS, type RelayOptions } from "../../relay/options.ts";
import { Failure } from "../failure.ts";
import { readServerFile, type ServerFile } from "./server-file.ts";

/** Where `init` puts them. */
export const PROJECT_FILES = { relayEnv: "secrets/relay.env", serverConfig: "nats-server.conf" } as const;

export interface Inputs {
  relay: RelayOptions;
  /** For each wait on the network. */
  timeoutMs: number;
  /** `missing` says why there is none. */
  policies: Bundle | { missing: string };
  serverFile: ServerFile | { missing: string };
  token?: string;
  /** Operator mode: the sentinel's creds, for a server whose clients bring them. */
  sentinel?: Authenticator[];
}

export interface Flags {
  policies: string;
  relayEnv?: string;
  serverConfig?: string;
  sentinel?: string;
  token?: string;
  /** Seconds. */
  timeout: number;
}

export async function readInputs(flags: Flags, sources: ConfigSources): Promise<Inputs> {
  return {
    token: flags.token === undefined ? undefined : await readToken(flags.token, sources),
    relay: readRelayOptions(withRelayEnv(flags.relayEnv, sources)),
    timeoutMs: Math.round(flags.timeout * 1000),
    serverFile: findServerFile(flags.serverConfig, sources.env),
    sentinel: flags.sentinel === undefined ? undefined : readSentinel(flags.sentinel, sources),
    policies: await readPolicies(flags.policies, sources.env),
  };
}

/** The error leaves the path out: a secret may have been given in its place. */
function readFile(flag: string, path: string, { readText }: ConfigSources): string {
  try {
    return readText(path);
  } catch (error) {
    throw new Failure(`cannot read the file of ${flag}: ${errorText(error)}`);
  }
}

function withRelayEnv(given: string | undefined, sources: ConfigSources): ConfigSources {
  const isSet = [sources.env, sources.flags].some((values) => values?.RELAY_TOKEN || values?.RELAY_TOKEN_FILE);
  const path = given ?? (!isSet && existsSync(PROJECT_FILES.relayEnv) ? PROJECT_FILES.relayEnv : undefined);
  if (path === undefined) return sources;
  // A shell's NATS_ variables are usually the person's own login, for the nats command.
  const inherited = Object.entries(sources.env).filter(([name]) => !name.startsWith("NATS_"));
  return { ...sources, env: { ...Object.fromEntries(inherited), ...parseEnv(readFile("--relay-env", path, sources)) } };
}

async function readToken(path: string, sources: ConfigSources): Promise<string> {
  if (/^(Bearer )?eyJ/.test(path))
    throw new Failure("give the token in a file, or on standard input with `--token -`", 2);
  const read = path === "-" ? decodeText(await buffer(process.stdin)) : { text: readFile("--token", path, sources) };
  const token = "text" in read ? bareToken(read.text) : "";
  if (token === "") throw new Failure(`${path === "-" ? "standard input" : path} holds no token`);
  return token;
}

function readSentinel(path: string, sources: ConfigSources): Authenticator[] {
  const creds = readFile("--sentinel", path, sources);
  try {
    return [natsConnectOptions({ servers: [DEFAULTS.natsUrl], creds }).authenticator ?? []].flat();
  } catch {
    throw new Failure(`${path} is not a creds file with a user JWT and its seed`);
  }
}

function findServerFile(given: string | undefined, env: ConfigSources["env"]): Inputs["serverFile"] {
  if (given === undefined && !existsSync(PROJECT_FILES.serverConfig))
    return { missing: "--server-config was not given" };
  const file = readServerFile(given ?? PROJECT_FILES.serverConfig, env);
  if (!("error" in file)) return file;
  if (given === undefined) return { missing: file.error };
  throw new Failure(file.error);
}

/** A host that runs only the relay has no policies, and half-edited ones are no reason to stop. */
async function readPolicies(dir: string, env: ConfigSources["env"]): Promise<Inputs["policies"]> {
  if (!existsSync(dir)) return { missing: `there is no folder ${dir}; give --policies` };
  const { bundle } = await compileFolder(dir, env);
  return bundle ?? { missing: `the policies in ${dir} have errors; run \`check\`` };
}
