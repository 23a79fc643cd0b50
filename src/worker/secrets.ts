import { isObject, parseObject } from "../nats/encoding.ts";
import { importSeed, type KeyPair } from "../nats/nkey.ts";
import { createRequestOpener, type RequestOpener } from "../nats/request.ts";
import type { Signer } from "../nats/response.ts";
import type { Bundle } from "../policy/bundle.ts";

/** The Worker's secrets. docs/worker.md describes each. */
export interface Env {
  ISSUER_SEED?: string;
  ACCOUNT_SEEDS?: string;
  XKEY_SEED?: string;
  RELAY_TOKEN?: string;
  API_TOKEN?: string;
  /** `ACCOUNT_SEEDS_2` and on, and the secrets that directories name. */
  [name: string]: unknown;
}

export const MIN_RELAY_TOKEN_LENGTH = 32;

/** Never holds any part of the secret's value. */
export interface Fault {
  secret: string;
  problem: string;
}

/** What can be used of the secrets. A fault takes away only what depends on its secret. */
export interface Secrets {
  relayTokens: string[];
  /** Undefined when the decision API is off. */
  apiTokens: string[] | undefined;
  issuer: Signer | undefined;
  /** The first, when `XKEY_SEED` holds several. */
  xkey: KeyPair | undefined;
  /** Undefined when `XKEY_SEED` is set but unusable, which must not let plain requests in. */
  openRequest: RequestOpener | undefined;
  /** Who signs the users of each account, by its name. */
  signers: Map<string, Signer>;
  faults: Fault[];
  /** Of secrets that work, and are weak. */
  warnings: Fault[];
}

type Report = (secret: string, problem: string) => void;

const ACCOUNT_SEEDS = /^ACCOUNT_SEEDS(_\d+)?$/;

/** Differs whenever `loadSecrets` would give something else. */
export function fingerprint(bundle: Bundle, env: Env): string {
  const names = ["ISSUER_SEED", "XKEY_SEED", "RELAY_TOKEN", "API_TOKEN", ...accountSeedNames(env)];
  return JSON.stringify([...names, ...directorySecretNames(bundle)].map((name) => [name, env[name]]));
}

export async function loadSecrets(bundle: Bundle, env: Env): Promise<Secrets> {
  const faults: Fault[] = [];
  const report: Report = (secret, problem) => faults.push({ secret, problem });

  for (const name of new Set(["RELAY_TOKEN", "ISSUER_SEED", ...directorySecretNames(bundle)])) {
    if (!isSet(env[name])) report(name, "is not set");
  }
  const relayTokens = readTokens(env, "RELAY_TOKEN", MIN_RELAY_TOKEN_LENGTH, report) ?? [];
  const apiTokens = readTokens(env, "API_TOKEN", 1, report);
  const warnings = apiTokens?.some((token) => token.length < MIN_RELAY_TOKEN_LENGTH)
    ? [{ secret: "API_TOKEN", problem: `has a token of under ${MIN_RELAY_TOKEN_LENGTH} characters` }]
    : [];
  const issuerKey = await readIssuerKey(env, report);
  const issuer = issuerKey && signingFor(bundle.calloutAccountKey, issuerKey);
  const xkeys = await readXkeys(env, report);
  const openRequest = xkeys.length > 0 || !isSet(env.XKEY_SEED) ? createRequestOpener(xkeys) : undefined;
  const signers =
    bundle.mode === "operator"
      ? await readAccountSigners(bundle, env, report)
      : new Map(issuer && Object.keys(bundle.accounts).map((account) => [account, issuer]));
  return { relayTokens, apiTokens, issuer, xkey: xkeys[0], openRequest, signers, faults, warnings };
}

function accountSeedNames(env: Env): string[] {
  return Object.keys(env).filter((name) => ACCOUNT_SEEDS.test(name));
}

export function directorySecretNames(bundle: Bundle): string[] {
  return bundle.providers.flatMap(({ directory }) => (directory?.kind === "keycloak" ? directory.clientSecretEnv : []));
}

function isSet(value: unknown): boolean {
  return typeof value === "string" ? value.trim() !== "" : value !== undefined && value !== null;
}

/** A secret that was piped in from a file often ends in a line break, and on Windows starts with a BOM. */
function clean(value: unknown): string {
  return typeof value === "string" ? value.trim() : "";
}

function commaSeparated(value: unknown): string[] {
  return clean(value).split(",").map(clean).filter(Boolean);
}

function readTokens(env: Env, name: string, minLength: number, report: Report): string[] | undefined {
  if (!isSet(env[name])) return undefined;
  const tokens = commaSeparated(env[name]);
  const usable = tokens.filter((token) => token.length >= minLength && /^[!-~]+$/.test(token));
  if (tokens.length === 0) report(name, "holds no token");
  else if (tokens.some((token) => token.length < minLength))
    report(name, `has a token of under ${minLength} characters`);
  else if (usable.length < tokens.length) report(name, "has a token with a space or a character outside ASCII");
  return usable;
}

async function readIssuerKey(env: Env, report: Report): Promise<KeyPair | undefined> {
  if (!isSet(env.ISSUER_SEED)) return undefined;
  const key = await importSeed("account", clean(env.ISSUER_SEED));
  if (!key) report("ISSUER_SEED", "is not an account seed (SA…, 58 characters)");
  return key;
}

async function readXkeys(env: Env, report: Report): Promise<KeyPair[]> {
  if (!isSet(env.XKEY_SEED)) return [];
  const keys = await Promise.all(commaSeparated(env.XKEY_SEED).map((seed) => importSeed("curve", seed)));
  if (keys.length === 0 || keys.includes(undefined)) report("XKEY_SEED", "is not a curve seed (SX…, 58 characters)");
  return keys.filter((key) => key !== undefined);
}

function signingFor(accountKey: string | undefined, key: KeyPair): Signer {
  return accountKey === undefined || accountKey === key.publicKey ? key : { ...key, issuerAccount: accountKey };
}

/** Seeds of accounts that the policies lack are left alone, so that a seed can be put in place before its account. */
async function readAccountSigners(bundle: Bundle, env: Env, report: Report): Promise<Map<string, Signer>> {
  const maps: { name: string; seeds: Record<string, unknown> }[] = [];
  for (const name of accountSeedNames(env).sort()) {
    const value = env[name];
    const seeds = isObject(value) ? value : parseObject(clean(value));
    if (seeds) maps.push({ name, seeds });
    else if (isSet(value)) report(name, "is not a JSON object of account names and seeds");
  }

  const signers = new Map<string, Signer>();
  for (const [account, { publicKey }] of Object.entries(bundle.accounts)) {
    const [first, ...others] = maps.filter(({ seeds }) => Object.hasOwn(seeds, account));
    const seed = clean(first?.seeds[account]);
    const rival = others.find(({ seeds }) => clean(seeds[account]) !== seed);
    const key = await importSeed("account", seed);
    if (!first) report("ACCOUNT_SEEDS", `has no seed for account ${account}`);
    else if (rival) report(rival.name, `has another seed for account ${account} than ${first.name}`);
    else if (!key) report(first.name, `has something other than an account seed (SA…) for account ${account}`);
    else signers.set(account, signingFor(publicKey, key));
  }
  return signers;
}
