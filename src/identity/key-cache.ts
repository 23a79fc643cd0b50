import type { Provider } from "../policy/bundle.ts";
import { createDiscovery } from "./discovery.ts";
import { fetchJson } from "./fetch-json.ts";
import { type Flight, type Flights, isFlying } from "./flights.ts";
import { type Key, readKeySet } from "./key-set.ts";
import { createKeyStore, type DatedKeys } from "./key-store.ts";
import type { Failed, Result } from "./outcome.ts";
import type { Platform } from "./platform.ts";

/** With no keys, every login is refused until the next try. So that comes soon, and doubles up to the cool-down. */
const FIRST_RETRY_MS = 500;

export interface KeyCache {
  /** The keys that may serve now. Never waits: a set that is due is refreshed in the background. */
  current(flights: Flights): readonly Key[] | undefined;
  /** Starts a background fetch if the keys are missing or due, unless a cool-down forbids it. True if it did. */
  refreshIfDue(flights: Flights): boolean;
  /** The fetch that may bring a missing key: the one under way, else a new one, unless a cool-down forbids it. */
  renew(flights: Flights): Flight<Result<Key[]>> | undefined;
  /** Of the latest fetch, if it failed. */
  failure(): Failed | undefined;
  /** When the keys that serve now were fetched. */
  fetchedAt(): number | undefined;
}

export function createKeyCache(platform: Platform, provider: Provider): KeyCache {
  const { now, log } = platform;
  const source = provider.keys;
  const inline = source.kind === "inline";
  const refreshMs = inline ? Number.POSITIVE_INFINITY : provider.keyCache.refresh * 1000;
  const maxStaleMs = inline ? Number.POSITIVE_INFINITY : provider.keyCache.maxStale * 1000;
  const cooldownMs = provider.keyCache.cooldown * 1000;
  const discover = createDiscovery(platform, provider, "jwks_uri");
  const store = createKeyStore(platform, provider);

  let held: DatedKeys | undefined;
  let flight: Flight<Result<Key[]>> | undefined;
  let failure: Failed | undefined;
  /** Two cool-downs, so that junk tokens never put off the refresh that drops a withdrawn key. */
  let retryAt = 0;
  let refetchAt = 0;
  let failuresWithoutKeys = 0;

  const serving = (set: DatedKeys | undefined): DatedKeys | undefined =>
    set && now() - set.fetchedAt < maxStaleMs ? set : undefined;

  async function fetchKeys(): Promise<Result<Key[]>> {
    if (source.kind === "inline") return readKeySet(source, provider.algorithms);
    const address: Result<string> = source.kind === "uri" ? { ok: true, value: source.uri } : await discover();
    if (!address.ok) return address;
    const answer = await fetchJson(platform, { what: "key set", url: address.value });
    return answer.ok ? readKeySet(answer.value, provider.algorithms) : answer;
  }

  async function load(flights: Flights): Promise<Result<Key[]>> {
    const stored = inline || serving(held) ? undefined : serving(await store.read());
    if (stored) {
      held = stored;
      return { ok: true, value: stored.keys };
    }
    const result = await fetchKeys();
    if (!result.ok) {
      failure = result;
      retryAt =
        now() + (serving(held) ? cooldownMs : Math.min(FIRST_RETRY_MS * 2 ** failuresWithoutKeys++, cooldownMs));
      log({
        level: "warn",
        event: "keys_failed",
        provider: provider.name,
        reason: result.reason,
        detail: result.detail,
      });
      return result;
    }
    if (held && keyIds(held.keys) !== keyIds(result.value)) {
      log({ level: "info", event: "keys_changed", provider: provider.name, detail: `${result.value.length} keys` });
    }
    failure = undefined;
    failuresWithoutKeys = 0;
    held = { keys: result.value, fetchedAt: now() };
    if (!inline) flights.waitUntil(store.write(held));
    return result;
  }

  function start(flights: Flights): Flight<Result<Key[]>> {
    // The platform's cache, the discovery document and the key set each have their own time limit.
    flight = flights.start(() => load(flights), 3 * platform.timeoutMs);
    return flight;
  }

  function refreshIfDue(flights: Flights): boolean {
    const time = now();
    if ((held && time - held.fetchedAt < refreshMs) || time < retryAt || isFlying(flight, time)) return false;
    start(flights);
    return true;
  }

  return {
    refreshIfDue,

    current(flights: Flights): readonly Key[] | undefined {
      if (!held) return undefined;
      const age = now() - held.fetchedAt;
      if (age >= maxStaleMs) return undefined;
      if (age >= refreshMs) refreshIfDue(flights);
      return held.keys;
    },

    renew(flights: Flights): Flight<Result<Key[]>> | undefined {
      const time = now();
      if (isFlying(flight, time)) return flight;
      if (time < retryAt) return undefined;
      if (serving(held)) {
        if (inline || time < refetchAt) return undefined;
        refetchAt = time + cooldownMs;
      }
      return start(flights);
    },

    failure: () => failure,
    fetchedAt: () => serving(held)?.fetchedAt,
  };
}

function keyIds(keys: readonly Key[]): string {
  return JSON.stringify(keys.map((key) => key.jwk.kid).sort());
}
