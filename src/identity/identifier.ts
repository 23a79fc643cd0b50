import { type Bundle, own } from "../policy/bundle.ts";
import type { Identity, TokenIdentity } from "../policy/decision.ts";
import { type AskDirectory, createDirectory } from "./directory.ts";
import { createFlights, type Flights } from "./flights.ts";
import { createKeyCache } from "./key-cache.ts";
import { createKeySweep } from "./key-sweep.ts";
import type { Secrets } from "./lookup.ts";
import type { Deferred, DirectoryResult, Refusal } from "./outcome.ts";
import { createPasswordCheck, isPasswordSized } from "./passwords.ts";
import type { Platform } from "./platform.ts";
import type { ProviderFailure } from "./reasons.ts";
import { bareToken, parseToken } from "./token.ts";
import { type Verifier, verifyToken } from "./verify-token.ts";

export type { Deferred, DirectoryResult, Refusal } from "./outcome.ts";
export type { Caches, IdentityEvent } from "./platform.ts";

/** Leaves time to sign and return a refusal within nats-server's default two seconds. */
export const DEFAULT_TIMEOUT_MS = 1500;

export interface IdentifierOptions extends Omit<Platform, "timeoutMs"> {
  bundle: Bundle;
  timeoutMs?: number;
}

/** CONNECT's `auth_token`, `user` and `pass`, as the client sent them. */
export interface Credentials {
  token?: string | undefined;
  user?: string | undefined;
  password?: string | undefined;
}

export interface RequestContext {
  /** The Worker's environment, where `client_secret_env` is looked up. */
  secrets: Secrets;
  waitUntil: (work: Promise<unknown>) => void;
}

export interface ProviderStatus {
  provider: string;
  /** Whether there are keys to verify tokens with. They may be the last good ones of a provider that is failing. */
  ok: boolean;
  keys: number;
  /** Seconds since those keys were fetched. */
  age?: number;
  /** Of the latest fetch, if it failed. */
  reason?: ProviderFailure;
  detail?: string;
}

/** Serves one HTTP request. Without `mayWait`, whatever needs the network or bcrypt answers `deferred` at once. */
export interface IdentityScope {
  identify(credentials: Credentials, mayWait: boolean): Promise<Identity | Refusal | Deferred>;
  /** Takes the credentials that gave the identity: a userinfo endpoint wants the user's own token. */
  askDirectory(
    identity: TokenIdentity,
    credentials: Credentials,
    mayWait: boolean,
  ): Promise<DirectoryResult | Deferred>;
  /** Starts background fetches of keys that are missing or due. Most calls do nothing. */
  refreshKeys(): void;
  /** Fetches the provider's keys if none are held. Nothing for a name that no provider has. */
  probe(provider: string): Promise<ProviderStatus | undefined>;
}

/** Lives as long as the isolate, and holds no promise. Making one does no I/O, so global scope may. */
export interface Identifier {
  begin(context: RequestContext): IdentityScope;
}

export function createIdentifier({ bundle, timeoutMs = DEFAULT_TIMEOUT_MS, ...rest }: IdentifierOptions): Identifier {
  const platform: Platform = { ...rest, timeoutMs };
  const { now } = platform;
  const byName = new Map<string, Verifier & { directory: AskDirectory | undefined }>();
  const byIssuer = new Map<unknown, Verifier>();
  for (const provider of bundle.providers) {
    const entry = {
      provider,
      keys: createKeyCache(platform, provider),
      directory: createDirectory(platform, provider),
    };
    byName.set(provider.name, entry);
    for (const issuer of provider.issuers) byIssuer.set(issuer, entry);
  }
  const sweepKeys = createKeySweep(
    Array.from(byName.values(), ({ keys }) => keys),
    now,
  );
  const hasUsers = Object.keys(bundle.users).length > 0;
  const checkPassword = createPasswordCheck(bundle.users);

  type Outcome = Identity | Refusal | Deferred;

  function byToken(credentials: Credentials, flights: Flights, mayWait: boolean): Promise<Outcome> {
    const token = parseToken(tokenOf(credentials));
    if (typeof token === "string") return Promise.resolve({ kind: "refusal", reason: token });
    const verifier = byIssuer.get(token.claims.iss);
    if (!verifier) return Promise.resolve({ kind: "refusal", reason: "unknown_issuer" });
    return verifyToken(verifier, token, now, flights, mayWait);
  }

  async function withUserName(
    credentials: Credentials,
    user: string,
    flights: Flights,
    mayWait: boolean,
  ): Promise<Outcome> {
    const { token, password = "" } = credentials;
    const known = own(bundle.users, user) !== undefined;
    // An MQTT client sends its token as the password, under any name. No token is as short as a password.
    const asToken = known ? undefined : await byToken(credentials, flights, mayWait);
    if (asToken && (asToken.kind !== "refusal" || !isPasswordSized(password))) return asToken;
    const verdict = await checkPassword(user, password, flights, mayWait);
    if (verdict === "right") return { kind: "password", user };
    if (verdict === "deferred") return { kind: "deferred", cause: "passwords" };
    if (asToken && token) return asToken;
    return { kind: "refusal", reason: verdict === "busy" ? "password_busy" : "wrong_password", ...(known && { user }) };
  }

  async function probe({ provider, keys }: Verifier, flights: Flights): Promise<ProviderStatus> {
    const flight = keys.current(flights) ? undefined : keys.renew(flights);
    const late = flight && !(await flights.wait(flight));
    const count = keys.current(flights)?.length ?? 0;
    const fetchedAt = keys.fetchedAt();
    const failure = keys.failure();
    return {
      provider: provider.name,
      ok: count > 0,
      keys: count,
      ...(fetchedAt !== undefined && { age: Math.floor((now() - fetchedAt) / 1000) }),
      ...(late && { reason: "provider_timeout" }),
      ...(failure && { reason: failure.reason, detail: failure.detail }),
    };
  }

  return {
    begin({ secrets, waitUntil }: RequestContext): IdentityScope {
      const flights = createFlights(now, timeoutMs, waitUntil);
      return {
        identify: (credentials, mayWait) =>
          hasUsers && credentials.user
            ? withUserName(credentials, credentials.user, flights, mayWait)
            : byToken(credentials, flights, mayWait),
        askDirectory: async ({ provider, claims }, credentials, mayWait) => {
          const ask = byName.get(provider)?.directory;
          if (!ask) return { kind: "answer", answer: { status: "unavailable" } };
          return ask({ claims, token: tokenOf(credentials), secrets }, flights, mayWait);
        },
        refreshKeys: () => sweepKeys(flights),
        probe: async (name) => {
          const verifier = byName.get(name);
          return verifier && probe(verifier, flights);
        },
      };
    },
  };
}

function tokenOf({ token, password }: Credentials): string {
  return bareToken(token ?? "") || bareToken(password ?? "");
}
