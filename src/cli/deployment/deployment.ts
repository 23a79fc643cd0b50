import { randomBytes } from "node:crypto";
import { createAccount, createCurve, createOperator, createUser, type KeyPair } from "nkeys.js";

export interface Key {
  publicKey: string;
  seed: string;
}

export interface AccountKeys {
  name: string;
  identity: Key;
  /** Unscoped, since a scoped key would replace the permissions that the Worker grants. */
  signing: Key;
}

/** Every key and secret of one deployment, as plain data. Config mode leaves the operator and account keys unused. */
export interface Deployment {
  mode: "config" | "operator";
  operator: Key;
  /** Holds the relay. Its signing key is the callout's issuer in both modes. */
  callout: AccountKeys;
  system: AccountKeys;
  /** The accounts that the policies place users in. */
  accounts: AccountKeys[];
  xkey?: Key;
  relayUser: Key;
  relayPassword: string;
  relayToken: string;
  sentinelUser: Key;
}

export interface DeploymentOptions {
  mode: Deployment["mode"];
  accounts: readonly string[];
  /** Seals requests and responses, so that the relay never sees a token. */
  xkey: boolean;
  calloutAccount?: string;
  systemAccount?: string;
}

/** The relay's name on the server, and its user in config mode. */
export const RELAY_USER = "nats-edge-auth-relay";

/** Cloudflare's limit for one secret is 5 KB. */
const MAX_SECRET_BYTES = 5000;

export function createDeployment(options: DeploymentOptions): Deployment {
  const deployment: Deployment = {
    mode: options.mode,
    operator: keyOf(createOperator()),
    callout: createAccountKeys(options.calloutAccount ?? "AUTH"),
    system: createAccountKeys(options.systemAccount ?? "SYS"),
    accounts: [],
    ...(options.xkey && { xkey: keyOf(createCurve()) }),
    relayUser: keyOf(createUser()),
    relayPassword: randomSecret(),
    relayToken: randomSecret(),
    sentinelUser: keyOf(createUser()),
  };
  return withAccounts(deployment, options.accounts);
}

/** The same deployment, with fresh keys for each of these accounts that it lacks. */
export function withAccounts(deployment: Deployment, names: readonly string[]): Deployment {
  const known = new Map(allAccounts(deployment).map((account) => [account.name, account]));
  const wanted = new Set([...deployment.accounts.map((account) => account.name), ...names]);
  return { ...deployment, accounts: [...wanted].map((name) => known.get(name) ?? createAccountKeys(name)) };
}

/** Each account of the server once, even where the policies also place users in the callout or the system account. */
export function allAccounts({ callout, system, accounts }: Deployment): AccountKeys[] {
  return [callout, system, ...accounts.filter(({ name }) => name !== callout.name && name !== system.name)];
}

/** The Worker's secrets, by name. */
export function workerSecrets(deployment: Deployment): Record<string, string> {
  return {
    ISSUER_SEED: deployment.callout.signing.seed,
    ...(deployment.mode === "operator" && accountSeedSecrets(deployment.accounts)),
    ...(deployment.xkey && { XKEY_SEED: deployment.xkey.seed }),
    RELAY_TOKEN: deployment.relayToken,
  };
}

/** 256 bits, in characters that no shell, URL or environment file treats specially. */
export function randomSecret(): string {
  return randomBytes(32).toString("hex");
}

function accountSeedSecrets(accounts: readonly AccountKeys[]): Record<string, string> {
  const chunks: string[] = [];
  for (const { name, signing } of accounts) {
    const entry = `${JSON.stringify(name)}:"${signing.seed}"`;
    const joined = `${chunks.at(-1)},${entry}`;
    if (chunks.length > 0 && Buffer.byteLength(`{${joined}}`) <= MAX_SECRET_BYTES) chunks[chunks.length - 1] = joined;
    else chunks.push(entry);
  }
  return Object.fromEntries(
    chunks.map((chunk, index) => [index === 0 ? "ACCOUNT_SEEDS" : `ACCOUNT_SEEDS_${index + 1}`, `{${chunk}}`]),
  );
}

function createAccountKeys(name: string): AccountKeys {
  return { name, identity: keyOf(createAccount()), signing: keyOf(createAccount()) };
}

export function keyOf(pair: KeyPair): Key {
  return { publicKey: pair.getPublicKey(), seed: new TextDecoder().decode(pair.getSeed()) };
}
