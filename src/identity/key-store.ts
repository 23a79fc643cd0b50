import type { Provider } from "../policy/bundle.ts";
import { isRecord } from "../policy/claims.ts";
import { within } from "./flights.ts";
import { type Key, readKeySet } from "./key-set.ts";
import type { Platform } from "./platform.ts";

/** A named cache is apart from the one that the zone's traffic fills. */
const CACHE_NAME = "nats-edge-auth";

export interface DatedKeys {
  keys: Key[];
  /** Unix milliseconds. */
  fetchedAt: number;
}

/** A copy of a key set in the platform's cache, for cold isolates. A cache that fails or is slow counts as empty. */
export interface KeyStore {
  read(): Promise<DatedKeys | undefined>;
  write(set: DatedKeys): Promise<void>;
}

export function createKeyStore({ caches, timeoutMs }: Platform, provider: Provider): KeyStore {
  // Policies that point a provider somewhere else must not find the keys of its old address.
  const source = provider.keys.kind === "uri" ? [provider.keys.uri] : [];
  const url = `https://nats-edge-auth.invalid/keys?${encodeURIComponent(JSON.stringify([provider.issuers, source]))}`;

  async function read(): Promise<DatedKeys | undefined> {
    const response = await (await caches?.open(CACHE_NAME))?.match(url);
    const stored: unknown = await response?.json();
    if (!isRecord(stored) || typeof stored.fetchedAt !== "number") return undefined;
    const keys = await readKeySet(stored, provider.algorithms);
    return keys.ok ? { keys: keys.value, fetchedAt: stored.fetchedAt } : undefined;
  }

  async function write({ keys, fetchedAt }: DatedKeys): Promise<void> {
    const headers = { "cache-control": `max-age=${Math.ceil(provider.keyCache.maxStale)}` };
    const response = Response.json({ keys: keys.map((key) => key.jwk), fetchedAt }, { headers });
    await (await caches?.open(CACHE_NAME))?.put(url, response);
  }

  return {
    read: () => within(timeoutMs / 5, read()).catch(() => undefined),
    write: (set) => write(set).catch(() => undefined),
  };
}
