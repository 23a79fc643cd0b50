export type MathOperator = "+" | "-" | "*" | "/" | "%" | "**";
export type OrderOperator = "<" | "<=" | ">" | ">=";
export type TestOperator = "==" | "in" | "contains" | "startsWith" | "endsWith";
export type LoopName = "all" | "any" | "one" | "none" | "filter" | "map" | "count" | "find";

export type FunctionName =
  | "len"
  | "lower"
  | "upper"
  | "trim"
  | "trimPrefix"
  | "trimSuffix"
  | "split"
  | "replace"
  | "hasPrefix"
  | "hasSuffix"
  | "indexOf"
  | "join"
  | "keys"
  | "values"
  | "first"
  | "last"
  | "get"
  | "int"
  | "float"
  | "string"
  | "type"
  | "abs"
  | "min"
  | "max"
  | "hasRole"
  | "inGroup";

/** A JSON number is a float here, as it is in a claim. */
export type Literal = null | boolean | number | string;
export type Term = Literal | Expression;

/** A checked expression, as plain JSON. A run of operators is one flat node, so its length costs no stack. */
export type Expression =
  | [kind: "literal", value: Literal]
  /** Decimal text where a JSON number would lose digits. */
  | [kind: "int", value: number | string]
  | [kind: "claim", name: string]
  | [kind: "scope", part: "claims" | "client" | "nats"]
  | [kind: "let", bindings: [slot: number, value: Term][], body: Term]
  | [kind: "local", slot: number]
  | [kind: "#"]
  | [kind: "list", items: Term[]]
  | [kind: "map", entries: [key: Term, value: Term][]]
  /** A `?.` step that meets nil ends the whole path with nil. */
  | [kind: "path", from: Term, steps: [access: "." | "?.", key: Term][]]
  | [kind: "slice", of: Term, from: Term, to?: Term]
  | [kind: "!" | "negate", operand: Term]
  | [kind: "&&" | "||" | "??", operands: Term[]]
  | [kind: "math", first: Term, rest: [operator: MathOperator, operand: Term][]]
  | [kind: "order", first: Term, rest: [operator: OrderOperator, operand: Term][]]
  | [kind: TestOperator | "..", left: Term, right: Term]
  /** `in` a list of string literals. */
  | [kind: "among", value: Term, choices: string[]]
  /** `in` a range, which is then never built. */
  | [kind: "within", value: Term, from: Term, to: Term]
  | [kind: "matches", text: Term, pattern: Pattern]
  | [kind: "?", condition: Term, whenTrue: Term, whenFalse: Term]
  | [kind: "call", name: FunctionName, args: Term[]]
  | [kind: "loop", name: LoopName, list: Term, body: Term];

/** A regular expression as a nondeterministic automaton. It starts at state 0. */
export interface Pattern {
  /** Three numbers a state: its `STATE` kind, the next state, and an argument. */
  states: number[];
  /** Each is a sorted run of code point ranges: low, high, low, high. */
  classes: number[][];
}

/** The argument is a second next state for `fork`, `POSITION` bits for `assert`, an index for `class`. */
export const STATE = { fail: 0, match: 1, fork: 2, assert: 3, class: 4 } as const;

/** The values are RE2's. */
export const POSITION = { lineStart: 1, lineEnd: 2, textStart: 4, textEnd: 8, wordEdge: 16, noWordEdge: 32 } as const;
