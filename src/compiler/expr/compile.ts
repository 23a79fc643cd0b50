import type { Expression } from "../../policy/expr/ast.ts";
import { check } from "./check.ts";
import { warnOfClientFields } from "./client-fields.ts";
import { collectFacts, type ExprFacts, noFacts } from "./facts.ts";
import { lower } from "./lower.ts";
import { warnOfMissingClaims } from "./missing-claims.ts";
import { parse } from "./parser.ts";
import { type ExprProblem, InvalidExpression, reject } from "./problem.ts";
import { MAX_SOURCE_BYTES } from "./syntax.ts";

export type { ExprFacts, ExprProblem };

export interface CompiledExpression {
  /** Absent if there is an `invalid_expression`, which is then the only problem. */
  expression?: Expression;
  /** In the order of their places. */
  problems: ExprProblem[];
  facts: ExprFacts;
}

export function compileExpression(source: string): CompiledExpression {
  try {
    checkSize(source);
    const tree = parse(source);
    check(tree);
    const expression = lower(tree);
    const problems = [...warnOfMissingClaims(tree, source), ...warnOfClientFields(tree)];
    return { expression, problems: problems.sort((a, b) => a.offset - b.offset), facts: collectFacts(tree) };
  } catch (error) {
    if (error instanceof InvalidExpression) return { problems: [error.problem], facts: noFacts() };
    throw error;
  }
}

function checkSize(source: string): void {
  if (source.length <= MAX_SOURCE_BYTES && new TextEncoder().encode(source).length <= MAX_SOURCE_BYTES) return;
  const message = `the expression is longer than ${MAX_SOURCE_BYTES / 1024} KiB`;
  reject({ start: 0, end: 1 }, message, "split it over several match entries or RBAC policies");
}
