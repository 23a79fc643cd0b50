import { hashSync } from "bcryptjs";
import { Failure } from "../failure.ts";
import { type AccountKeys, allAccounts, type Deployment, RELAY_USER } from "./deployment.ts";
import { accountJwt, operatorJwt, sentinelJwt } from "./jwts.ts";

/** A user that the server checks itself, without the callout. The password must come from `randomSecret`. */
export interface DirectUser {
  account: string;
  user: string;
  password: string;
}

export interface ServerSettings {
  /** `HOST:PORT`. */
  listen: string;
  /** Seconds that the server waits for the callout's answer. */
  authTimeout: number;
  /** Turns JetStream on for the accounts that hold users. */
  jetstream?: { storeDir: string; domain?: string };
  /** Operator mode: clients need no sentinel creds. Servers before `DEFAULT_SENTINEL_SINCE` refuse the setting. */
  defaultSentinel: boolean;
  /** Config mode. In operator mode such a user needs only `userCreds`. */
  directUsers?: readonly DirectUser[];
}

export const DEFAULT_SENTINEL_SINCE = "2.11.2";

/** Twice the token limit: a token that is somewhat too long still reaches the Worker, whose refusal says why. */
export const MAX_CONTROL_LINE = 64 * 1024;

/** The server has this account by itself, and refuses a config that declares it. */
export const GLOBAL_ACCOUNT = "$G";

/** A 256-bit password gains nothing from a slow hash, and the server pays for the hash at each attempt. */
const BCRYPT_COST = 4;

/** The text of a nats-server.conf. It holds public keys and hashes, and no secret. */
export async function serverConfig(deployment: Deployment, settings: ServerSettings): Promise<string> {
  const { jetstream } = settings;
  const sections = [
    [`listen: ${quote(settings.listen)}`],
    ["# The default, 4096, cuts long tokens off before the callout.", `max_control_line: ${MAX_CONTROL_LINE}`],
    jetstream &&
      block("jetstream", [
        `store_dir: ${quote(jetstream.storeDir)}`,
        ...(jetstream.domain === undefined ? [] : [`domain: ${quote(jetstream.domain)}`]),
      ]),
    ...(deployment.mode === "config" ? configMode(deployment, settings) : await operatorMode(deployment, settings)),
  ];
  return sections.flatMap((lines) => (lines ? [`${lines.join("\n")}\n`] : [])).join("\n");
}

function configMode(deployment: Deployment, settings: ServerSettings): string[][] {
  const { callout, system, xkey } = deployment;
  const users = [
    { account: callout.name, user: RELAY_USER, password: deployment.relayPassword },
    ...(settings.directUsers ?? []),
  ];
  const usersOf = (account: string): string[] => {
    const entries = users
      .filter((user) => user.account === account)
      .map(({ user, password }) => `  { user: ${quote(user)}, password: ${quote(hashSync(password, BCRYPT_COST))} }`);
    return entries.length > 0 ? ["users: [", ...entries, "]"] : [];
  };
  const accounts = allAccounts(deployment)
    .filter(({ name }) => name !== GLOBAL_ACCOUNT)
    .flatMap(({ name }) =>
      block(quoteKey(name), [
        ...(hasJetStream(deployment, settings, name) ? ["jetstream: enabled"] : []),
        ...usersOf(name),
      ]),
    );
  return [
    block("accounts", accounts),
    [`system_account: ${quote(system.name)}`],
    block("authorization", [
      `timeout: ${settings.authTimeout}`,
      ...usersOf(GLOBAL_ACCOUNT),
      ...block("auth_callout", [
        `issuer: ${quote(callout.signing.publicKey)}`,
        `account: ${quote(callout.name)}`,
        `auth_users: [${users.map(({ user }) => quote(user)).join(", ")}]`,
        ...(xkey ? [`xkey: ${quote(xkey.publicKey)}`] : []),
      ]),
    ]),
  ];
}

async function operatorMode(deployment: Deployment, settings: ServerSettings): Promise<string[][]> {
  const preload: string[] = [];
  for (const account of allAccounts(deployment)) {
    const jwt = await serverAccountJwt(deployment, account, settings);
    preload.push(`# ${quote(account.name)}`, `${account.identity.publicKey}: ${quote(jwt)}`);
  }
  const sentinel = [
    `# Servers before ${DEFAULT_SENTINEL_SINCE} refuse this setting. Without it, each client sends the sentinel itself.`,
    `default_sentinel: ${quote(await sentinelJwt(deployment))}`,
  ];
  return [
    [`operator: ${quote(await operatorJwt(deployment))}`],
    [`system_account: ${quote(deployment.system.identity.publicKey)}`],
    ["resolver: MEMORY", ...block("resolver_preload", preload)],
    ...(settings.defaultSentinel ? [sentinel] : []),
    block("authorization", [`timeout: ${settings.authTimeout}`]),
  ];
}

export function serverAccountJwt(
  deployment: Deployment,
  account: AccountKeys,
  settings: ServerSettings,
): Promise<string> {
  return accountJwt(deployment, account, hasJetStream(deployment, settings, account.name));
}

function hasJetStream({ callout, system }: Deployment, settings: ServerSettings, account: string): boolean {
  return settings.jetstream !== undefined && account !== callout.name && account !== system.name;
}

export function block(key: string, lines: string[]): string[] {
  return lines.length > 0 ? [`${key}: {`, ...lines.map((line) => `  ${line}`), "}"] : [`${key}: {}`];
}

/** Inside double quotes the server expands no variable, and reads `\xNN` as one byte. */
export function quote(text: string): string {
  const escaped = text.replace(/["\\\p{Cc}]/gu, (character) =>
    Buffer.from(character).toString("hex").replace(/../g, "\\x$&"),
  );
  return `"${escaped}"`;
}

/** A key has no escapes, so it goes in whichever kind of quotes it does not hold. */
export function quoteKey(name: string): string {
  const mark = ['"', "'"].find((candidate) => !name.includes(candidate));
  if (mark === undefined || /\p{Cc}/u.test(name)) {
    throw new Failure(
      `nats-server.conf cannot name the account ${JSON.stringify(name)}: it has a control character or both kinds of quotes`,
    );
  }
  return `${mark}${name}${mark}`;
}
