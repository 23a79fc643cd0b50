import type { Span } from "../source-file.ts";

export type Scalar = string | number | boolean | null;

/** A YAML value with its place. Aliases and merge keys are resolved, so a node may have several parents. */
export type Node = Span & {
  /** How many nodes it holds once its aliases are expanded. Each 8 characters of text count as one more. */
  size: number;
} & (
    | { kind: "scalar"; value: Scalar }
    | { kind: "list"; items: Node[] }
    | { kind: "map"; entries: Map<string, { key: Span; node: Node }> }
  );

export function toPlain(node: Node): unknown {
  if (node.kind === "scalar") return node.value;
  if (node.kind === "list") return node.items.map(toPlain);
  return Object.fromEntries([...node.entries].map(([key, entry]) => [key, toPlain(entry.node)]));
}
