import { inboxPrefix, readUserId, type UserIdRule } from "../policy/user-id.ts";
import { isRecord, readClaims } from "./jwt.ts";
import { openTokenSupply, parseToken, type Token, type TokenSource } from "./token-supply.ts";
import { type ProviderOptions, userIdRule } from "./user-rule.ts";

export type { TokenSource } from "./token-supply.ts";
export type { Preset, ProviderOptions } from "./user-rule.ts";

export interface AuthOptions extends ProviderOptions {
  /** Called for the first connect and for each reconnect. A plain string serves until it expires. */
  token: string | TokenSource;
  /** Operator mode without `default_sentinel`: the sentinel's bearer JWT, or the text of its creds file. */
  sentinel?: string;
  /** False leaves the inbox at `_INBOX`, for policies that allow that. */
  privateInbox?: boolean;
  /** Told when a later call of `token` fails. The next attempt calls it again. By default, a warning on the console. */
  onTokenError?: (error: unknown) => void;
}

/** A part of nats.js's `ConnectionOptions`, spelled out so that the helper needs neither of its transports. */
export interface NatsAuthOptions {
  authenticator: () => { auth_token: string; jwt?: string };
  inboxPrefix?: string;
  ignoreAuthErrorAbort: true;
  maxReconnectAttempts: -1;
  reconnectToServer: <Server>(pool: readonly Server[]) => { server: Server; delay: number } | null;
}

/**
 * The options for one connection of nats.js.
 *
 * @example
 * const nc = await connect({ servers, ...(await authOptions({ token: getAccessToken, preset: "keycloak" })) });
 */
export async function authOptions(options: AuthOptions): Promise<NatsAuthOptions> {
  const { token, privateInbox = true, onTokenError = warn } = options;
  const rule = userIdRule(options);
  const sentinel = options.sentinel === undefined ? undefined : { jwt: sentinelJwt(options.sentinel) };
  const supply = await openTokenSupply(typeof token === "function" ? token : (): string => token, onTokenError);
  const userId = requireUserId(rule, supply.first);
  return {
    authenticator: () => {
      const { text, claims } = supply.take();
      // nats.js closes the connection with this error. Its inbox and its subscriptions are the first user's.
      if (readUserId(rule, claims) !== userId) throw new Error("the new token is another user's; connect anew");
      return { auth_token: text, ...sentinel };
    },
    ...(privateInbox && { inboxPrefix: requireInbox(userId) }),
    // To a client, an outage of the relay or the Worker looks like a refusal, and nats.js gives up after two.
    ignoreAuthErrorAbort: true,
    maxReconnectAttempts: -1,
    reconnectToServer: ([server]) => (server === undefined ? null : { server, delay: supply.prepare() }),
  };
}

/** What `{{ user.id }}` is for this token, to build the user's own subjects. The token is not verified. */
export function userIdOf(token: string, provider: ProviderOptions = {}): string {
  return requireUserId(userIdRule(provider), parseToken(token));
}

function requireUserId(rule: UserIdRule, { claims }: Token): string {
  const userId = readUserId(rule, claims);
  if (userId !== undefined) return userId;
  throw new TypeError(`the token has no user id in ${rule.claims.join(" or ")}; check preset and userId`);
}

function requireInbox(userId: string): string {
  const prefix = inboxPrefix(userId);
  if (prefix !== undefined) return prefix;
  throw new TypeError(
    "the user id cannot name an inbox; give the preset or userId that the policies have, or privateInbox: false",
  );
}

function sentinelJwt(text: string): string {
  const jwt = /eyJ[\w-]*\.[\w-]+\.[\w-]+/.exec(text)?.[0] ?? "";
  const nats = readClaims(jwt)?.nats;
  if (!isRecord(nats)) throw new TypeError("sentinel must be a user JWT or the text of a creds file, not a path");
  if (nats.bearer_token !== true) throw new TypeError("sentinel must be a bearer JWT: nsc edit user --bearer");
  return jwt;
}

function warn(error: unknown): void {
  // The error itself may carry a request with the client's secret.
  console.warn(`nats-edge-auth: no new token: ${error instanceof Error ? error.message : "the source failed"}`);
}
