import type { Provider } from "../policy/bundle.ts";
import { lastingClaims } from "../policy/claims.ts";
import type { DirectoryAnswer } from "../policy/decision.ts";
import { FILTERS } from "../policy/encodings.ts";
import { createBoundedCache } from "./bounded-cache.ts";
import { type Flight, type Flights, isFlying } from "./flights.ts";
import { createKeycloakLookup } from "./keycloak.ts";
import { FAILURE_TTL_MS, type Found, type Question } from "./lookup.ts";
import { type Deferred, type DirectoryResult, failed } from "./outcome.ts";
import type { Platform } from "./platform.ts";
import { createUserinfoLookup } from "./userinfo.ts";

export type AskDirectory = (
  question: Question,
  flights: Flights,
  mayWait: boolean,
) => Promise<DirectoryResult | Deferred>;

/** For each provider, in characters of JSON. An isolate has 128 MB, and an answer takes a few times its JSON. */
export const MAX_CACHE_SIZE = 4 * 1024 * 1024;
const ENTRY_OVERHEAD = 128;

/** A provider's directory behind a cache. Logins of one user at one time share one lookup. */
export function createDirectory(platform: Platform, provider: Provider): AskDirectory | undefined {
  const { directory } = provider;
  if (!directory) return undefined;
  const { now, log } = platform;
  const ttlMs = directory.cacheTtl * 1000;
  const lookup =
    directory.kind === "keycloak"
      ? createKeycloakLookup(platform, directory)
      : createUserinfoLookup(platform, provider, directory);
  const answers = createBoundedCache<Found<DirectoryAnswer>>(MAX_CACHE_SIZE);
  const flying = new Map<string, { token: string; flight: Flight<Found<DirectoryAnswer>> }>();

  // RFC 6750, section 3.1.
  const blamesToken = (found: Found<DirectoryAnswer>): boolean =>
    lookup.usesToken && !found.ok && [400, 401, 403].includes(found.status ?? 0);

  async function load(key: string, find: () => Promise<Found<DirectoryAnswer>>): Promise<Found<DirectoryAnswer>> {
    // The answer's age counts from the question, since a role may be revoked while it travels.
    const askedAt = now();
    const found = await find();
    const size = ENTRY_OVERHEAD + key.length + JSON.stringify(found).length;
    if (found.ok) {
      answers.set(key, found, size, askedAt + ttlMs);
      return found;
    }
    const { reason, detail } = found;
    log({ level: "warn", event: "directory_failed", provider: provider.name, reason, detail });
    if (!blamesToken(found)) answers.set(key, found, size, now() + FAILURE_TTL_MS);
    return found;
  }

  return async (question, flights, mayWait): Promise<DirectoryResult | Deferred> => {
    const { sub } = question.claims;
    if (typeof sub !== "string" || sub === "") return { kind: "answer", answer: { status: "unknown" } };
    // Hashed, so that large tokens take no more of the cache than small ones.
    const key = lookup.usesToken ? FILTERS.sha256(JSON.stringify(lastingClaims(question.claims))) : sub;
    const cached = answers.get(key, now());
    if (cached) return toResult(cached);
    // No head start for a batch: the lookups of all its users would share one request's quota of subrequests.
    if (!mayWait) return { kind: "deferred", cause: `directory:${provider.name}` };

    const find = (): Promise<Found<DirectoryAnswer>> => lookup.find(sub, question, flights);
    const share = async (name: string): Promise<{ token: string; found: Found<DirectoryAnswer> }> => {
      let shared = flying.get(name);
      if (!shared || !isFlying(shared.flight, now())) {
        const work = (): Promise<Found<DirectoryAnswer>> => load(key, find).finally(() => flying.delete(name));
        shared = { token: question.token, flight: flights.start(work, 4 * platform.timeoutMs) };
        flying.set(name, shared);
      }
      const found = (await flights.wait(shared.flight)) ?? failed("provider_timeout", "directory: no answer in time");
      return { token: shared.token, found };
    };
    const { token, found } = await share(key);
    if (token === question.token || !blamesToken(found)) return toResult(found);
    // Another token of this user was turned down. Ours is tried in a lookup that only its own logins share.
    return toResult(answers.get(key, now()) ?? (await share(key + question.token)).found);
  };
}

function toResult(found: Found<DirectoryAnswer>): DirectoryResult {
  return found.ok
    ? { kind: "answer", answer: found.value }
    : { kind: "answer", answer: { status: "unavailable" }, failure: found };
}
