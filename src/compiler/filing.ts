// What the indexes and the lints use to stay linear in the number of bindings and grants.

export function fileUnder<K, T>(files: Map<K, T[]>, key: K, item: T): void {
  const file = files.get(key);
  if (file) file.push(item);
  else files.set(key, [item]);
}

/** A sort that puts first the items whose keys occur least often among all of `uses`. */
export function byRarity<T>(uses: T[], keysOf: (item: T) => string[]): <U extends T>(items: U[]) => U[] {
  const counts = new Map<string, number>();
  for (const key of uses.flatMap(keysOf)) counts.set(key, (counts.get(key) ?? 0) + 1);
  const weight = (item: T): number => keysOf(item).reduce((sum, key) => sum + (counts.get(key) ?? 0), 0);
  return (items) => items.toSorted((a, b) => weight(a) - weight(b));
}
