// Finds the negated tests that a token passes by lacking a claim, as `"banned" not in groups` is. For each claim that
// the expression reads, it works out what the expression can give when that claim alone is known: to be missing.

import { type ExprProblem, problemAt } from "./problem.ts";
import { extendPath, findReads, isNil, membershipPath, type Reads } from "./reads.ts";
import { children, type Syntax, type SyntaxOf, stringLiteral } from "./syntax.ts";

/** What a node is known to give. `fails` is an error, which never matches. */
type Outcome = "unknown" | "fails" | "nil" | boolean;

/** Whether a test can be true and whether it can be false. Neither, if it always fails. */
interface Chances {
  true: boolean;
  false: boolean;
}

interface Trial {
  /** The missing claim, as in `Reads`. */
  path: string;
  /** The tests that are reached, and that help the expression to pass because the claim is missing. */
  passed: Set<Syntax>;
  /** Variables let one node be reached along many ways. */
  outcomes: Map<Syntax, Outcome>;
  chances: Map<Syntax, [Chances?, Chances?]>;
  reads: Reads;
}

/** These give nil for nil. Every other function but `type` and `string` fails. */
const KEEPS_NIL = ["first", "last", "get"];

export function warnOfMissingClaims(tree: Syntax, source: string): ExprProblem[] {
  const reads = findReads(tree);
  const problems = new Map<Syntax, ExprProblem>();
  for (const [path, read] of reads.firstOf) {
    const trial: Trial = { path, reads, passed: new Set(), outcomes: new Map(), chances: new Map() };
    if (!chancesOf(trial, tree, false).true) continue;
    const claim = source.slice(read.start, read.end).replace(/\s+/g, " ");
    for (const test of trial.passed) if (!problems.has(test)) problems.set(test, problemOf(test, claim));
  }
  return [...problems.values()];
}

function problemOf(test: Syntax, claim: string): ExprProblem {
  const [missing, help] =
    test.kind === "call"
      ? [
          `any ${test.name === "inGroup" ? "groups" : "roles"}`,
          `also ask for one that they must have: \`${test.name}("…") && …\``,
        ]
      : [
          `\`${claim}\``,
          `require it with \`${claim} != nil && …\`, or say what a missing one means with \`(${claim} ?? …)\``,
        ];
  return problemAt("negated_missing_claim", test, `a token without ${missing} passes this negated test`, help);
}

/** `negated` says that the expression gains from this node being false. */
function chancesOf(trial: Trial, syntax: Syntax, negated: boolean): Chances {
  const known = trial.chances.get(syntax) ?? [];
  trial.chances.set(syntax, known);
  const chances = known[Number(negated)] ?? weigh(trial, syntax, negated);
  known[Number(negated)] = chances;
  return chances;
}

function weigh(trial: Trial, syntax: Syntax, negated: boolean): Chances {
  if (syntax.kind === "variable" && trial.reads.followed.has(syntax.binding))
    return chancesOf(trial, syntax.binding.value, negated);
  if (syntax.kind === "let") {
    const fails = syntax.bindings.some(({ value }) => outcomeOf(trial, value) === "fails");
    return fails ? { true: false, false: false } : chancesOf(trial, syntax.body, negated);
  }
  if (syntax.kind === "unary" && syntax.operator === "!") return flip(chancesOf(trial, syntax.operand, !negated));
  if (syntax.kind === "logic" && syntax.operator !== "??") return weighLogic(trial, syntax, negated);
  if (syntax.kind === "conditional") {
    const rejects = outcomeOf(trial, syntax.whenTrue) === negated;
    const condition = chancesOf(trial, syntax.condition, rejects);
    const reached = [condition.true && syntax.whenTrue, condition.false && syntax.whenFalse].filter(
      (branch) => branch !== false,
    );
    const branches = reached.map((branch) => chancesOf(trial, branch, negated));
    return { true: branches.some((branch) => branch.true), false: branches.some((branch) => branch.false) };
  }
  if (syntax.kind === "test") return weighTest(trial, syntax, negated);
  if (negated && membershipPath(syntax) === trial.path) trial.passed.add(syntax);
  if (syntax.kind === "loop" && outcomeOf(trial, syntax) === "unknown") {
    // The list may be empty, so only `any` is bound by what its predicate can give.
    if (syntax.name === "any") return { true: chancesOf(trial, syntax.body, negated).true, false: true };
    if (syntax.name === "all" || syntax.name === "none")
      chancesOf(trial, syntax.body, negated !== (syntax.name === "none"));
  }
  return toChances(outcomeOf(trial, syntax));
}

function weighLogic(trial: Trial, { operator, operands }: SyntaxOf<"logic">, negated: boolean): Chances {
  const [ends, goesOn] = operator === "||" ? (["true", "false"] as const) : (["false", "true"] as const);
  const result = { true: false, false: false };
  for (const operand of operands) {
    const chances = chancesOf(trial, operand, negated);
    result[ends] ||= chances[ends];
    if (!chances[goesOn]) return result;
  }
  return { ...result, [goesOn]: true };
}

function weighTest(trial: Trial, test: SyntaxOf<"test">, negated: boolean): Chances {
  const { operator, left, right } = test;
  if (
    operator === "==" &&
    (left.kind === "test" || membershipPath(left)) &&
    right.kind === "literal" &&
    typeof right.value === "boolean"
  ) {
    return right.value === test.negated ? flip(chancesOf(trial, left, !negated)) : chancesOf(trial, left, negated);
  }
  const outcome = testOutcome(trial, test);
  if (outcome === false && negated !== test.negated && !asksForPresence(trial, test)) trial.passed.add(test);
  return test.negated ? flip(toChances(outcome)) : toChances(outcome);
}

/** `"groups" in $env`, `"roles" in realm_access`. */
function asksForPresence(trial: Trial, { operator, left, right }: SyntaxOf<"test">): boolean {
  return operator === "in" && extendPath(trial.reads, right, left) === trial.path;
}

/** Leaves the test's own `not` aside. */
function testOutcome(trial: Trial, test: SyntaxOf<"test">): Outcome {
  const sides = [test.left, test.right];
  const outcomes = sides.map((side) => outcomeOf(trial, side));
  if (outcomes.includes("fails")) return "fails";
  if (asksForPresence(trial, test)) return false;
  const typeOfMissing = sides.some(
    (side) =>
      side.kind === "call" &&
      side.name === "type" &&
      side.args.some((argument) => outcomeOf(trial, argument) === "nil"),
  );
  if (typeOfMissing && test.operator === "==") return sides.some((side) => stringLiteral(side) === "nil");
  if (!outcomes.includes("nil")) return "unknown";
  if (test.operator === "==") return sides.some(isNil);
  if (test.operator !== "in" || test.right.kind !== "list") return false;
  const strings = test.right.items.map(stringLiteral);
  return test.right.items.some(isNil) || (strings.includes("") && !strings.includes(undefined));
}

function outcomeOf(trial: Trial, syntax: Syntax): Outcome {
  const outcome = trial.outcomes.get(syntax) ?? workOut(trial, syntax);
  trial.outcomes.set(syntax, outcome);
  return outcome;
}

function workOut(trial: Trial, syntax: Syntax): Outcome {
  if (trial.reads.pathOf.get(syntax) === trial.path) return "nil";
  if (membershipPath(syntax) === trial.path) return false;
  switch (syntax.kind) {
    case "literal":
      return typeof syntax.value === "boolean" ? syntax.value : "unknown";
    case "variable":
      return trial.reads.followed.has(syntax.binding) ? outcomeOf(trial, syntax.binding.value) : "unknown";
    case "member": {
      const object = outcomeOf(trial, syntax.object);
      if (object !== "nil") return object === "fails" ? object : "unknown";
      const inChain = syntax.dotted && trial.reads.pathOf.get(syntax.object) !== trial.path;
      return syntax.optional || inChain ? "nil" : "fails";
    }
    case "loop":
      return failsOnNil(trial, [syntax.list]);
    case "call":
      if (syntax.name === "type" || syntax.name === "string") return "unknown";
      if (!KEEPS_NIL.includes(syntax.name)) return failsOnNil(trial, syntax.args);
      return syntax.args.slice(0, 1).some((from) => outcomeOf(trial, from) === "nil") ? "nil" : "unknown";
    case "math":
    case "order":
    case "range":
    case "slice":
      return failsOnNil(trial, children(syntax));
    default:
      // `??` among them: its author has said what a missing claim means.
      return "unknown";
  }
}

function failsOnNil(trial: Trial, operands: readonly Syntax[]): Outcome {
  const outcomes = operands.map((operand) => outcomeOf(trial, operand));
  return outcomes.includes("nil") || outcomes.includes("fails") ? "fails" : "unknown";
}

function toChances(outcome: Outcome): Chances {
  return { true: outcome === true || outcome === "unknown", false: outcome === false || outcome === "unknown" };
}

function flip(chances: Chances): Chances {
  return { true: chances.false, false: chances.true };
}
