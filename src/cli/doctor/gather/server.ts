import { randomUUID } from "node:crypto";
import { type ConnectionOptions, type NatsConnection, tokenAuthenticator } from "@nats-io/transport-node";
import { decodeJwt as readClaims } from "jose";
import { MAX_TOKEN_LENGTH } from "../../../identity/token.ts";
import { parseObject } from "../../../nats/encoding.ts";
import { natsConnectOptions } from "../../../relay/nats-options.ts";
import { current, type NatsOptions } from "../../../relay/options.ts";
import { CALLOUT_SUBJECT } from "../../../relay/request.ts";
import type { Inputs } from "../inputs.ts";
import { type Attempt, askUserInfo, attempt, type Greeting, greetingOf, readGreeting, settle } from "./attempt.ts";
import { askRelays, type RelayReport, type Sightings, startWatch, type Watch } from "./watch.ts";

export const CLIENT_NAME = "nats-edge-auth-doctor";

/** Many providers' tokens grow to this size once a user has a few dozen groups. */
export const COMMON_TOKEN_LENGTH = 8 * 1024;

const DEFAULT_AUTH_TIMEOUT_MS = 2000;
const SYSTEM_PING = "$SYS.REQ.SERVER.PING.IDZ";
const ACCOUNT_KEY = /^A[A-Z2-7]{55}$/;

/** Another clock less ours, in milliseconds. The truth lies between the two. */
export interface Offset {
  least: number;
  most: number;
}

/** One address of `NATS_URL`, tried as the relay's user. */
export interface Contact {
  address: string;
  attempt: Attempt;
  greeting?: Greeting;
}

/** A login as an ordinary client. */
export interface Trial {
  outcome: Attempt["outcome"];
  ms: number;
  /** It took about as long as the server waits for a callout, or as we would wait. */
  stalled: boolean;
  error?: string;
  /** The server's own reason for a refusal. */
  verdict?: string;
  /** Where the server says that an admitted client is. */
  account?: string;
  /** Of a client with no credentials: it gets the system account's answers, or its account has that name. */
  inSystemAccount?: boolean;
}

/** What shows from inside the relay's account, on the first server that lets its user in. */
export interface Inside extends Sightings {
  greeting: Greeting | undefined;
  mode: "config" | "operator";
  account?: string;
  /** Whether the server treats that account as one with a callout. Absent when it cannot be asked. */
  marked?: boolean;
  clock?: Offset;
  /**
   * With no credentials, with the longest token that the Worker takes, with a common one, and with the user's. If a
   * `no_auth_user` lets the first in, that is `guest`, and `bare` is one with a short token.
   */
  trials: { bare: Trial; longest: Trial; common?: Trial; token?: Trial; guest?: Trial };
  relays: RelayReport[];
}

export interface ServerEvidence {
  contacts: Contact[];
  inside?: Inside;
}

export async function gatherServer(inputs: Inputs): Promise<ServerEvidence> {
  const { timeoutMs, relay } = inputs;
  const asRelay = natsConnectOptions(relay.nats);
  const contacts = await Promise.all(
    [asRelay.servers ?? []].flat().map(async (address): Promise<Contact> => {
      const tried = await attempt({ ...asRelay, servers: address, name: CLIENT_NAME }, timeoutMs);
      if (tried.outcome === "admitted") return { address, attempt: tried, greeting: greetingOf(tried.connection) };
      const greets = tried.outcome !== "unreachable" && !relay.nats.tlsFirst;
      return { address, attempt: tried, greeting: greets ? await readGreeting(address, timeoutMs) : undefined };
    }),
  );
  const open = contacts.flatMap(({ address, attempt }) => ("connection" in attempt ? [{ address, ...attempt }] : []));
  try {
    const [first] = open;
    const asClient = { servers: first?.address, tls: asRelay.tls, authenticator: inputs.sentinel };
    return { contacts, inside: first && (await lookInside(first.connection, asClient, inputs)) };
  } finally {
    await Promise.all(open.map(({ connection }) => connection.close()));
  }
}

async function lookInside(connection: NatsConnection, asClient: ConnectionOptions, inputs: Inputs): Promise<Inside> {
  const { timeoutMs, token, relay } = inputs;
  const asked = Date.now();
  const user = await askUserInfo(connection, timeoutMs);
  const time = user && Date.parse(user.server.time);
  const clock = time ? { least: time - Date.now(), most: time - asked } : undefined;

  const greeting = greetingOf(connection);
  const prefix = `${CLIENT_NAME}-${randomUUID().slice(0, 8)}`;
  const watch = await startWatch(connection, { prefix, serverXkey: greeting?.xkey, timeoutMs });
  const tryLogin = (label: string, secret?: string): Promise<Trial> => {
    const authenticator = [asClient.authenticator ?? [], secret === undefined ? [] : tokenAuthenticator(secret)].flat();
    return trial({ ...asClient, authenticator, name: `${prefix}-${label}` }, secret === undefined, watch, inputs);
  };
  const [anonymous, longest, withToken] = await Promise.all([
    tryLogin("bare"),
    tryLogin("longest", "x".repeat(MAX_TOKEN_LENGTH)),
    token === undefined ? undefined : tryLogin("token", token),
  ]);
  const account = user?.data.account ?? greeting?.remote_account ?? accountOfCreds(relay.nats);
  const mode = ACCOUNT_KEY.test(account ?? "") ? "operator" : "config";
  const guest = mode === "config" && anonymous.outcome === "admitted" ? anonymous : undefined;
  const bare = guest ? await tryLogin("short", "x") : anonymous;
  const [common, relays] = await Promise.all([
    longest.outcome === "dropped" ? tryLogin("common", "x".repeat(COMMON_TOKEN_LENGTH)) : undefined,
    // After the logins, which bring a relay's view of the Workers up to date.
    askRelays(connection, timeoutMs),
  ]);

  return {
    ...watch.seen,
    greeting,
    mode,
    account,
    // The server adds this deny to every user of a callout account.
    marked: user && (user.data.permissions?.publish?.deny?.includes(CALLOUT_SUBJECT) ?? false),
    clock: clock ?? clockOf(watch.seen, asked),
    trials: { bare, longest, common, token: withToken, guest },
    relays,
  };
}

/** Servers before 2.12 name the account only when asked. */
async function placeOfGuest(
  guest: NatsConnection,
  timeout: number,
): Promise<Pick<Trial, "account" | "inSystemAccount">> {
  const [user, pong] = await Promise.all([
    askUserInfo(guest, timeout),
    guest.request(SYSTEM_PING, "", { timeout, noMux: true }).catch(() => undefined),
  ]);
  const account = greetingOf(guest)?.remote_account ?? user?.data.account;
  const fromServer = pong !== undefined && parseObject(pong.string())?.id !== undefined;
  return { account, inSystemAccount: fromServer || account === "SYS" || account === "$SYS" };
}

async function trial(
  options: ConnectionOptions & { name: string },
  anonymous: boolean,
  watch: Watch,
  inputs: Inputs,
): Promise<Trial> {
  const { timeoutMs, relay } = inputs;
  const tried = await attempt(options, timeoutMs);
  const { outcome, ms } = tried;
  const patience = Math.min(relay.authTimeoutMs ?? DEFAULT_AUTH_TIMEOUT_MS, timeoutMs);
  if (tried.outcome === "admitted") {
    await settle(tried.connection, timeoutMs);
    const place = anonymous
      ? await placeOfGuest(tried.connection, timeoutMs)
      : { account: greetingOf(tried.connection)?.remote_account };
    await tried.connection.close();
    return { outcome, ms, stalled: false, ...place };
  }
  const stalled = outcome === "silent" || ms >= 0.9 * patience;
  return {
    outcome,
    ms,
    stalled,
    error: tried.error,
    verdict: outcome === "refused" ? await watch.verdict(options.name) : undefined,
  };
}

/** A request's `iat` is cut to whole seconds. */
function clockOf({ sample }: Sightings, before: number): Offset | undefined {
  if (!sample || sample.sealed) return undefined;
  return { least: sample.issuedAt - sample.seenAt, most: sample.issuedAt + 1000 - before };
}

function accountOfCreds({ creds, user }: NatsOptions): string | undefined {
  const jwt = creds && !user ? /eyJ[\w.-]+/.exec(current(creds))?.[0] : undefined;
  if (jwt === undefined) return undefined;
  const { iss, nats } = readClaims<{ nats?: { issuer_account?: string } }>(jwt);
  return nats?.issuer_account ?? iss;
}
