import { type Binding, children, isScope, MAX_DEPTH, type Syntax, stringLiteral } from "./syntax.ts";

/** Where an expression reads claims. A path is its keys, each as JSON and so self-delimiting; `$env` is the empty path. */
export interface Reads {
  pathOf: Map<Syntax, string>;
  /** The first node that names each path, or else the first call that reads it. */
  firstOf: Map<string, Syntax>;
  /** The variables that a pass may follow to their values, with the depth that it then meets. Longer chains would overflow its stack. */
  followed: Map<Binding, number>;
}

export function findReads(tree: Syntax): Reads {
  const reads: Reads = { pathOf: new Map(), firstOf: new Map(), followed: new Map() };
  visit(reads, tree);
  return reads;
}

/** Gives the node's depth with its variables written out. */
function visit(reads: Reads, syntax: Syntax): number {
  if (syntax.kind === "let") {
    const depths = syntax.bindings.map((binding) => {
      const depth = visit(reads, binding.value);
      if (depth <= MAX_DEPTH) reads.followed.set(binding, depth);
      return depth;
    });
    return 1 + Math.max(...depths, visit(reads, syntax.body));
  }
  const inner = children(syntax).reduce((deepest, child) => Math.max(deepest, visit(reads, child)), 0);
  const membership = membershipPath(syntax);
  if (membership && !reads.firstOf.has(membership)) reads.firstOf.set(membership, syntax);
  const path = pathTo(reads, syntax);
  if (path !== undefined) reads.pathOf.set(syntax, path);
  if (path && (reads.firstOf.get(path)?.kind ?? "call") === "call") reads.firstOf.set(path, syntax);
  return 1 + (syntax.kind === "variable" ? (reads.followed.get(syntax.binding) ?? 0) : inner);
}

function pathTo(reads: Reads, syntax: Syntax): string | undefined {
  if (syntax.kind === "claim" && !isNil(syntax)) return JSON.stringify(syntax.name);
  if (syntax.kind === "member") return extendPath(reads, syntax.object, syntax.key);
  if (syntax.kind === "variable" && reads.followed.has(syntax.binding)) return reads.pathOf.get(syntax.binding.value);
  return isScope(syntax, "$env") ? "" : undefined;
}

/** The claim that a call of `hasRole` or `inGroup` reads, by its default name: the provider is not known here. */
export function membershipPath(syntax: Syntax): string | undefined {
  if (syntax.kind !== "call") return undefined;
  if (syntax.name === "inGroup") return '"groups"';
  return syntax.name === "hasRole" ? '"roles"' : undefined;
}

export function extendPath(reads: Reads, object: Syntax, key: Syntax): string | undefined {
  const base = reads.pathOf.get(object);
  const name = stringLiteral(key);
  return base === undefined || name === undefined ? undefined : base + JSON.stringify(name);
}

/** No token has a claim called `null`, so people write it for nil and it works. */
export function isNil(syntax: Syntax): boolean {
  return (syntax.kind === "literal" && syntax.value === null) || (syntax.kind === "claim" && syntax.name === "null");
}
