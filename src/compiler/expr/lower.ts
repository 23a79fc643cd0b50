import type { Expression, Term } from "../../policy/expr/ast.ts";
import { compilePattern, MAX_PATTERN_SIZE, patternSize } from "./pattern.ts";
import { reject } from "./problem.ts";
import { isScope, type Syntax, type SyntaxOf, stringLiteral } from "./syntax.ts";

interface Context {
  patternRoom: number;
}

const SCOPE_PARTS = { $env: "claims", $client: "client", $nats: "nats" } as const;

/** Turns checked syntax into what the bundle carries. */
export function lower(tree: Syntax): Expression {
  const term = toTerm({ patternRoom: MAX_PATTERN_SIZE }, tree);
  return Array.isArray(term) ? term : ["literal", term];
}

function toTerm(context: Context, syntax: Syntax): Term {
  const term = (inner: Syntax): Term => toTerm(context, inner);
  switch (syntax.kind) {
    case "literal":
      return typeof syntax.value === "bigint" ? intTerm(syntax.value) : syntax.value;
    case "claim":
      return ["claim", syntax.name];
    case "scope":
      return ["scope", SCOPE_PARTS[syntax.name]];
    case "variable":
      return ["local", syntax.binding.slot];
    case "element":
      return ["#"];
    case "let":
      return ["let", syntax.bindings.map(({ slot, value }) => [slot, term(value)]), term(syntax.body)];
    case "list":
      return ["list", syntax.items.map(term)];
    case "map":
      return ["map", syntax.entries.map(({ key, value }) => [term(key), term(value)])];
    case "member":
      return memberTerm(context, syntax);
    case "slice": {
      const from = syntax.from === undefined ? intTerm(0n) : term(syntax.from);
      return syntax.to === undefined
        ? ["slice", term(syntax.object), from]
        : ["slice", term(syntax.object), from, term(syntax.to)];
    }
    case "unary": {
      const operand = term(syntax.operand);
      if (syntax.operator === "!") return typeof operand === "boolean" ? !operand : ["!", operand];
      return syntax.operator === "-" ? ["negate", operand] : operand;
    }
    case "logic":
      return logicTerm(syntax.operator, syntax.operands.map(term));
    case "math":
      return ["math", term(syntax.first), syntax.rest.map(({ operator, operand }) => [operator, term(operand)])];
    case "order":
      return ["order", term(syntax.first), syntax.rest.map(({ operator, operand }) => [operator, term(operand)])];
    case "test":
      return syntax.negated ? ["!", testTerm(context, syntax)] : testTerm(context, syntax);
    case "range":
      return ["..", term(syntax.from), term(syntax.to)];
    case "conditional":
      return ["?", term(syntax.condition), term(syntax.whenTrue), term(syntax.whenFalse)];
    case "call":
      return ["call", syntax.name, syntax.args.map(term)];
    case "loop":
      return ["loop", syntax.name, term(syntax.list), term(syntax.body)];
  }
}

function intTerm(value: bigint): Term {
  return ["int", value <= Number.MAX_SAFE_INTEGER ? Number(value) : String(value)];
}

/** expr-lang folds literals away, and it shows: `x || true` is true even where `x` is an error. */
function logicTerm(operator: "&&" | "||" | "??", operands: Term[]): Term {
  if (operator === "??") return [operator, operands];
  const decisive = operator === "||";
  if (operands.includes(decisive)) return decisive;
  const [first = !decisive, ...others] = operands.filter((operand) => operand !== !decisive);
  return others.length === 0 ? first : [operator, [first, ...others]];
}

/** In expr-lang `a?.b.c` is nil when `a` is, but `a?.b[0]` is an error: a plain index ends the chain. */
function memberTerm(context: Context, { object, key, optional, dotted }: SyntaxOf<"member">): Term {
  const name = stringLiteral(key);
  if (isScope(object, "$env") && name !== undefined) return ["claim", name];
  const from = toTerm(context, object);
  const step: ["." | "?.", Term] = [optional ? "?." : ".", toTerm(context, key)];
  const continues = object.kind === "member" && (dotted || optional) && Array.isArray(from) && from[0] === "path";
  return continues ? ["path", from[1], [...from[2], step]] : ["path", from, [step]];
}

function testTerm(context: Context, { operator, left, right }: SyntaxOf<"test">): Term {
  const subject = toTerm(context, left);
  if (operator === "matches") {
    const source =
      stringLiteral(right) ??
      reject(
        right,
        "the pattern must be one string literal",
        "patterns are compiled at build time; to test against a claim, use `contains`, `startsWith` or `endsWith`",
      );
    const pattern = compilePattern(source, right, context.patternRoom);
    context.patternRoom -= patternSize(pattern);
    return ["matches", subject, pattern];
  }
  if (operator === "in" && right.kind === "range")
    return ["within", subject, toTerm(context, right.from), toTerm(context, right.to)];
  if (operator === "in" && right.kind === "list" && right.items.length > 0) {
    const choices = right.items.map(stringLiteral);
    if (choices.every((choice) => choice !== undefined)) return ["among", subject, choices];
  }
  return [operator, subject, toTerm(context, right)];
}
