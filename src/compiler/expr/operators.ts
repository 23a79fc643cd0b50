import type { MathOperator, OrderOperator, TestOperator } from "../../policy/expr/ast.ts";
import type { Span } from "./problem.ts";
import { node, type Syntax } from "./syntax.ts";

export type Infix = { precedence: number } & (
  | { kind: "logic"; operator: "&&" | "||" | "??" }
  | { kind: "test"; operator: TestOperator | "matches" }
  | { kind: "order"; operator: OrderOperator }
  | { kind: "math"; operator: MathOperator }
  | { kind: "range"; operator: ".." }
  | { kind: "pipe"; operator: "|" }
);

/** By spelling. The precedences are expr-lang's; a higher one binds tighter. Only `**` groups from the right. */
export const INFIX: ReadonlyMap<string, Infix> = new Map<string, Infix>([
  ["|", { precedence: 0, kind: "pipe", operator: "|" }],
  ["||", { precedence: 10, kind: "logic", operator: "||" }],
  ["or", { precedence: 10, kind: "logic", operator: "||" }],
  ["&&", { precedence: 15, kind: "logic", operator: "&&" }],
  ["and", { precedence: 15, kind: "logic", operator: "&&" }],
  ["==", { precedence: 20, kind: "test", operator: "==" }],
  ["!=", { precedence: 20, kind: "test", operator: "==" }],
  ["<", { precedence: 20, kind: "order", operator: "<" }],
  ["<=", { precedence: 20, kind: "order", operator: "<=" }],
  [">", { precedence: 20, kind: "order", operator: ">" }],
  [">=", { precedence: 20, kind: "order", operator: ">=" }],
  ["in", { precedence: 20, kind: "test", operator: "in" }],
  ["contains", { precedence: 20, kind: "test", operator: "contains" }],
  ["startsWith", { precedence: 20, kind: "test", operator: "startsWith" }],
  ["endsWith", { precedence: 20, kind: "test", operator: "endsWith" }],
  ["matches", { precedence: 20, kind: "test", operator: "matches" }],
  ["..", { precedence: 25, kind: "range", operator: ".." }],
  ["+", { precedence: 30, kind: "math", operator: "+" }],
  ["-", { precedence: 30, kind: "math", operator: "-" }],
  ["*", { precedence: 60, kind: "math", operator: "*" }],
  ["/", { precedence: 60, kind: "math", operator: "/" }],
  ["%", { precedence: 60, kind: "math", operator: "%" }],
  ["**", { precedence: 100, kind: "math", operator: "**" }],
  ["^", { precedence: 100, kind: "math", operator: "**" }],
  ["??", { precedence: 500, kind: "logic", operator: "??" }],
]);

export const PREFIX: ReadonlyMap<string, { precedence: number; operator: "!" | "-" | "+" }> = new Map([
  ["!", { precedence: 50, operator: "!" }],
  ["not", { precedence: 50, operator: "!" }],
  ["-", { precedence: 90, operator: "-" }],
  ["+", { precedence: 90, operator: "+" }],
]);

export interface Use {
  infix: Exclude<Infix, { kind: "pipe" }>;
  at: Span;
  negated: boolean;
  /** The operator before this one, in the same run, was an ordering too: `1 < x < 5`. */
  chained: boolean;
}

/** Joins two operands. A run of operators that works from the left grows one node, and so is one level deep. */
export function combine({ infix, at, negated, chained }: Use, left: Syntax, right: Syntax): Syntax {
  switch (infix.kind) {
    case "logic": {
      const before = left.kind === "logic" && left.operator === infix.operator ? left.operands : [left];
      return node({ kind: "logic", operator: infix.operator, operands: [...before, right] }, left, right);
    }
    case "math": {
      const { first, rest } = left.kind === "math" ? left : { first: left, rest: [] };
      return node(
        { kind: "math", first, rest: [...rest, { operator: infix.operator, at, operand: right }] },
        left,
        right,
      );
    }
    case "order": {
      const { first, rest } = chained && left.kind === "order" ? left : { first: left, rest: [] };
      return node(
        { kind: "order", first, rest: [...rest, { operator: infix.operator, at, operand: right }] },
        left,
        right,
      );
    }
    case "test":
      return node({ kind: "test", operator: infix.operator, negated, at, left, right }, left, right);
    case "range":
      return node({ kind: "range", from: left, to: right }, left, right);
  }
}
