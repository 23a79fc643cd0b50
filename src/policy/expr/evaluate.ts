import { own } from "../bundle.ts";
import type { Claims } from "../decision.ts";
import type { Expression, LoopName, Term } from "./ast.ts";
import { type Budget, STEP_BUDGET, Stop, spend } from "./budget.ts";
import { FUNCTIONS } from "./functions.ts";
import {
  calculate,
  elements,
  isAmong,
  isIn,
  isOrdered,
  isWithin,
  member,
  negate,
  range,
  slice,
  testText,
} from "./operators.ts";
import { matches } from "./pattern.ts";
import { asBoolean, asString, equal, toJson } from "./values.ts";

/** All that an expression can read. */
export interface Scope {
  claims: Claims;
  /** Without a connection `$client` and `$nats` are nil, so that reading a field is an error. */
  client: Readonly<Record<string, unknown>> | undefined;
  nats: Readonly<Record<string, unknown>> | undefined;
  hasRole(name: string, client?: string): boolean;
  inGroup(path: string): boolean;
}

interface Run extends Budget {
  scope: Scope;
  /** The `let` variables, by slot. */
  locals: unknown[];
  /** The innermost predicate's `#`. */
  element: unknown;
}

type Node<Kind> = Extract<Expression, { 0: Kind }>;

/** Never throws. The value is plain JSON and may hold claims; the error never does. */
export function evaluate(expression: Expression, scope: Scope): { value: unknown } | { error: string } {
  const run: Run = { steps: STEP_BUDGET, scope, locals: [], element: null };
  try {
    const value = compute(run, expression);
    return { value: typeof value === "boolean" ? value : toJson(run, value) };
  } catch (thrown) {
    // Another exception's message could quote a claim.
    return { error: thrown instanceof Stop ? thrown.message : "the expression could not be run" };
  }
}

function compute(run: Run, term: Term): unknown {
  spend(run, 1);
  if (typeof term !== "object" || term === null) return term;
  switch (term[0]) {
    case "claim":
      return own(run.scope.claims, term[1]) ?? null;
    case "==":
      return equal(run, compute(run, term[1]), compute(run, term[2]));
    case "in":
      return isIn(run, compute(run, term[1]), compute(run, term[2]));
    case "&&":
    case "||":
    case "??":
      return shortCircuit(run, term[0], term[1]);
    case "!":
      return !asBoolean("!", compute(run, term[1]));
    case "contains":
    case "startsWith":
    case "endsWith":
      return testText(run, term[0], compute(run, term[1]), compute(run, term[2]));
    case "path":
      return followPath(run, term);
    case "int":
      return BigInt(term[1]);
    case "#":
      return run.element;
    case "among":
      return isAmong(run, compute(run, term[1]), term[2]);
    case "order":
      return inOrder(run, term);
    case "call":
      return FUNCTIONS[term[1]](run, computeAll(run, term[2]), term[1]);
    case "loop":
      return loop(run, term[1], elements(run, term[1], compute(run, term[2])), term[3]);
    case "matches": {
      const text = compute(run, term[1]);
      return text !== null && matches(run, term[2], asString("matches", text));
    }
    case "math": {
      let result = compute(run, term[1]);
      for (const [operator, operand] of term[2]) result = calculate(run, operator, result, compute(run, operand));
      return result;
    }
    case "?":
      return compute(run, asBoolean("? :", compute(run, term[1])) ? term[2] : term[3]);
    case "scope":
      return run.scope[term[1]] ?? null;
    case "let":
      for (const [slot, value] of term[1]) run.locals[slot] = compute(run, value);
      return compute(run, term[2]);
    case "local":
      return run.locals[term[1]];
    case "list":
      return computeAll(run, term[1]);
    case "map":
      return buildMap(run, term);
    case "slice":
      return slice(
        run,
        compute(run, term[1]),
        compute(run, term[2]),
        term[3] === undefined ? undefined : compute(run, term[3]),
      );
    case "negate":
      return negate(compute(run, term[1]));
    case "within":
      return isWithin(compute(run, term[1]), compute(run, term[2]), compute(run, term[3]));
    case "..":
      return range(run, compute(run, term[1]), compute(run, term[2]));
    case "literal":
      return term[1];
  }
}

function computeAll(run: Run, terms: readonly Term[]): unknown[] {
  return terms.map((term) => compute(run, term));
}

/** As in Go, the last operand is the result whatever its type. */
function shortCircuit(run: Run, operator: "&&" | "||" | "??", operands: readonly Term[]): unknown {
  let value: unknown;
  let left = operands.length;
  for (const operand of operands) {
    value = compute(run, operand);
    if (--left === 0) break;
    if (operator === "??" ? value !== null : asBoolean(operator, value) === (operator === "||")) break;
  }
  return value;
}

function followPath(run: Run, term: Node<"path">): unknown {
  let value = compute(run, term[1]);
  for (const step of term[2]) {
    if (value === null && step[0] === "?.") return null;
    value = member(run, value, compute(run, step[1]));
  }
  return value;
}

function inOrder(run: Run, term: Node<"order">): boolean {
  let left = compute(run, term[1]);
  for (const step of term[2]) {
    const right = compute(run, step[1]);
    if (!isOrdered(run, step[0], left, right)) return false;
    left = right;
  }
  return true;
}

/** `Object.fromEntries` defines properties, so `__proto__` is a key like any other. Of two equal keys Go keeps the first. */
function buildMap(run: Run, term: Node<"map">): Record<string, unknown> {
  spend(run, 8 * term[1].length);
  const entries = term[1].map(
    ([key, value]) => [asString("a map key", compute(run, key)), compute(run, value)] as const,
  );
  return Object.fromEntries(entries.reverse());
}

function loop(run: Run, name: LoopName, list: readonly unknown[], body: Term): unknown {
  const apply = (element: unknown): unknown => {
    const outer = run.element;
    run.element = element;
    const result = compute(run, body);
    run.element = outer;
    return result;
  };
  const passes = (element: unknown): boolean => {
    const result = apply(element);
    return typeof result === "boolean" ? result : asBoolean(`the predicate of ${name}`, result);
  };
  switch (name) {
    case "any":
      return list.some(passes);
    case "all":
      return list.every(passes);
    case "none":
      return !list.some(passes);
    case "one":
      return list.filter(passes).length === 1;
    case "count":
      return BigInt(list.filter(passes).length);
    case "filter":
      return list.filter(passes);
    case "find":
      return list.find(passes) ?? null;
    case "map":
      return list.map(apply);
  }
}
