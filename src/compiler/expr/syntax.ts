import type {
  FunctionName,
  Literal,
  LoopName,
  MathOperator,
  OrderOperator,
  TestOperator,
} from "../../policy/expr/ast.ts";
import { reject, type Span } from "./problem.ts";

export const MAX_SOURCE_BYTES = 8 * 1024;
export const MAX_DEPTH = 64;

export interface Binding {
  name: string;
  slot: number;
  value: Syntax;
}

export interface Step<Operator> {
  operator: Operator;
  at: Span;
  operand: Syntax;
}

export type Shape =
  | { kind: "literal"; value: Literal | bigint }
  | { kind: "claim"; name: string }
  | { kind: "scope"; name: "$env" | "$client" | "$nats" }
  | { kind: "variable"; binding: Binding }
  | { kind: "element" }
  | { kind: "let"; bindings: Binding[]; body: Syntax }
  | { kind: "list"; items: Syntax[] }
  | { kind: "map"; entries: { key: Syntax; value: Syntax }[] }
  | { kind: "member"; object: Syntax; key: Syntax; optional: boolean; dotted: boolean }
  | { kind: "slice"; object: Syntax; from: Syntax | undefined; to: Syntax | undefined }
  | { kind: "unary"; operator: "!" | "-" | "+"; operand: Syntax }
  | { kind: "logic"; operator: "&&" | "||" | "??"; operands: Syntax[] }
  | { kind: "math"; first: Syntax; rest: Step<MathOperator>[] }
  | { kind: "order"; first: Syntax; rest: Step<OrderOperator>[] }
  /** `!=` is a negated `==`, as `not in` is a negated `in`. */
  | { kind: "test"; operator: TestOperator | "matches"; negated: boolean; at: Span; left: Syntax; right: Syntax }
  | { kind: "range"; from: Syntax; to: Syntax }
  | { kind: "conditional"; condition: Syntax; whenTrue: Syntax; whenFalse: Syntax }
  | { kind: "call"; name: FunctionName; at: Span; args: Syntax[] }
  | { kind: "loop"; name: LoopName; list: Syntax; body: Syntax };

/** `depth` counts the levels of operations in the node; a literal or a name has none. */
export type Syntax = Shape & Span & { depth: number };
export type SyntaxOf<Kind extends Shape["kind"]> = Extract<Syntax, { kind: Kind }>;

/** Every node is made here, so no later pass can recurse deeper than the limit. */
export function node(shape: Shape, from: Span, to: Span = from): Syntax {
  const depth = children(shape).reduce((deepest, child) => Math.max(deepest, child.depth + 1), 0);
  const made = { ...shape, start: from.start, end: to.end, depth };
  return depth > MAX_DEPTH ? rejectDepth(made) : made;
}

export function rejectDepth(span: Span): never {
  return reject(span, `the expression is nested more than ${MAX_DEPTH} levels deep`, "name its parts with `let`");
}

export function children(shape: Shape): Syntax[] {
  switch (shape.kind) {
    case "literal":
    case "claim":
    case "scope":
    case "variable":
    case "element":
      return [];
    case "let":
      return [...shape.bindings.map((binding) => binding.value), shape.body];
    case "list":
      return shape.items;
    case "map":
      return shape.entries.flatMap((entry) => [entry.key, entry.value]);
    case "member":
      return [shape.object, shape.key];
    case "slice":
      return [shape.object, shape.from, shape.to].filter((part) => part !== undefined);
    case "unary":
      return [shape.operand];
    case "logic":
      return shape.operands;
    case "math":
    case "order":
      return [shape.first, ...shape.rest.map((step) => step.operand)];
    case "test":
      return [shape.left, shape.right];
    case "range":
      return [shape.from, shape.to];
    case "conditional":
      return [shape.condition, shape.whenTrue, shape.whenFalse];
    case "call":
      return shape.args;
    case "loop":
      return [shape.list, shape.body];
  }
}

export function stringLiteral(syntax: Syntax | undefined): string | undefined {
  return syntax?.kind === "literal" && typeof syntax.value === "string" ? syntax.value : undefined;
}

export function isScope(syntax: Syntax, name: SyntaxOf<"scope">["name"]): boolean {
  return syntax.kind === "scope" && syntax.name === name;
}
