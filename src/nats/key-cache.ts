/** Each server has one key of a kind at a time, and a new one at each start. This is room for a large supercluster. */
export const MAX_CACHED_KEYS = 1024;

/** Gives a value that is ready at once, so that the caller need not await it. */
export type KeyCache<T> = (publicKey: string) => T | undefined | Promise<T | undefined>;

/**
 * Remembers what `derive` makes of each server's key, and forgets the oldest first. `derive` must do no I/O: on
 * Workers, only then can two requests safely wait for the same promise.
 */
export function createKeyCache<T>(derive: (publicKey: string) => Promise<T | undefined>): KeyCache<T> {
  const entries = new Map<string, T | Promise<T | undefined>>();

  async function load(publicKey: string): Promise<T | undefined> {
    // Web Crypto throws on bytes that are no usable point of the curve.
    const value = await derive(publicKey).catch(() => undefined);
    if (value === undefined) {
      entries.delete(publicKey);
      return undefined;
    }
    entries.set(publicKey, value);
    for (const oldest of entries.keys()) {
      if (entries.size <= MAX_CACHED_KEYS) break;
      entries.delete(oldest);
    }
    return value;
  }

  return (publicKey) => {
    const known = entries.get(publicKey);
    if (known !== undefined) return known;
    const loading = load(publicKey);
    entries.set(publicKey, loading);
    return loading;
  };
}
