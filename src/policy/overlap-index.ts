import { overlaps } from "./subjects.ts";

/** Gives the entries that share a subject with the pattern, in no particular order. */
export type OverlapIndex<T> = (pattern: string) => T[];

interface Node<T> {
  entries: T[];
  children: Map<string, Node<T>>;
}

/** Below this, scanning the list costs less than building a tree. */
const FEW = 32;

/** A list in a token can make thousands of entries, each of which is then compared with the others. */
export function indexByOverlap<T extends { subject: string }>(entries: readonly T[]): OverlapIndex<T> {
  if (entries.length < FEW) return (pattern) => entries.filter(({ subject }) => overlaps(subject, pattern));
  let root: Node<T> | undefined;
  return (pattern) => {
    root ??= treeOf(entries);
    return search(root, pattern.split("."));
  };
}

function treeOf<T extends { subject: string }>(entries: readonly T[]): Node<T> {
  const root: Node<T> = { entries: [], children: new Map() };
  for (const entry of entries) {
    let node = root;
    for (const token of entry.subject.split(".")) {
      const child = node.children.get(token) ?? { entries: [], children: new Map() };
      node.children.set(token, child);
      node = child;
    }
    node.entries.push(entry);
  }
  return root;
}

function search<T>(root: Node<T>, tokens: string[]): T[] {
  const found: Node<T>[] = [];
  let level = [root];
  for (const token of tokens) {
    const next: Node<T>[] = [];
    for (const { children } of level) {
      for (const key of token === "*" || token === ">" ? children.keys() : [token, "*", ">"]) {
        const child = children.get(key);
        if (child) (key === ">" ? found : next).push(child);
      }
    }
    level = next;
  }
  // The loop also visits the nodes that it appends.
  if (tokens.at(-1) === ">") for (const { children } of level) level.push(...children.values());
  return [...found, ...level].flatMap(({ entries }) => entries);
}
