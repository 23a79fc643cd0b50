import type { Provider } from "../policy/bundle.ts";
import type { DirectoryAnswer } from "../policy/decision.ts";
import { createBoundedCache } from "./bounded-cache.ts";
import { type Flight, type Flights, isFlying } from "./flights.ts";
import { createKeycloakLookup } from "./keycloak.ts";
import { FAILURE_TTL_MS, type Found, type Question } from "./lookup.ts";
import { DEFERRED, type Deferred, type DirectoryResult, failed } from "./outcome.ts";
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
  const flying = new Map<string, Flight<Found<DirectoryAnswer>>>();

  async function load(key: string, find: () => Promise<Found<DirectoryAnswer>>): Promise<Found<DirectoryAnswer>> {
    // The answer's age counts from the question, since a role may be revoked while it travels.
    const askedAt = now();
    const found = await find();
    flying.delete(key);
    const size = ENTRY_OVERHEAD + key.length + JSON.stringify(found).length;
    if (found.ok) {
      answers.set(key, found, size, askedAt + ttlMs);
      return found;
    }
    const { reason, detail } = found;
    log({ level: "warn", event: "directory_failed", provider: provider.name, reason, detail });
    if (!(lookup.usesToken && reason === "provider_unauthorized"))
      answers.set(key, found, size, now() + FAILURE_TTL_MS);
    return found;
  }

  return async (question, flights, mayWait): Promise<DirectoryResult | Deferred> => {
    const { sub } = question.claims;
    if (typeof sub !== "string" || sub === "") return { kind: "answer", answer: { status: "unknown" } };
    const key = JSON.stringify([sub, ...lookup.variesBy.map((claim) => question.claims[claim])]);
    const cached = answers.get(key, now());
    if (cached) return toResult(cached);
    // No head start for a batch: the lookups of all its users would share one request's quota of subrequests.
    if (!mayWait) return DEFERRED;
    let flight = flying.get(key);
    if (!isFlying(flight, now())) {
      flight = flights.start(() => load(key, () => lookup.find(sub, question, flights)), 4 * platform.timeoutMs);
      flying.set(key, flight);
    }
    return toResult((await flights.wait(flight)) ?? failed("provider_timeout", "directory: no answer in time"));
  };
}

function toResult(found: Found<DirectoryAnswer>): DirectoryResult {
  return found.ok
    ? { kind: "answer", answer: found.value }
    : { kind: "answer", answer: { status: "unavailable" }, failure: found };
}
