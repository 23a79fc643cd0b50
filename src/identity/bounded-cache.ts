export interface BoundedCache<T> {
  get(key: string, now: number): T | undefined;
  set(key: string, value: T, size: number, expiresAt: number): void;
}

/** Entries leave when they expire, or oldest first when their sizes add up to more than `maxSize`. */
export function createBoundedCache<T>(maxSize: number): BoundedCache<T> {
  const entries = new Map<string, { value: T; size: number; expiresAt: number }>();
  let total = 0;

  function remove(key: string): void {
    total -= entries.get(key)?.size ?? 0;
    entries.delete(key);
  }

  return {
    get(key: string, now: number): T | undefined {
      const entry = entries.get(key);
      return entry && now < entry.expiresAt ? entry.value : undefined;
    },

    set(key: string, value: T, size: number, expiresAt: number): void {
      remove(key);
      entries.set(key, { value, size, expiresAt });
      total += size;
      for (const oldest of entries.keys()) {
        if (total <= maxSize) break;
        remove(oldest);
      }
    },
  };
}
