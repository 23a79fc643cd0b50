import type { Criterion } from "../../policy/bundle.ts";
import { describeCriterion } from "../../policy/explain.ts";
import { criterionKey } from "../criteria.ts";

/** The same for two criteria that differ only in how an expression is spaced, quoted or commented. */
export function meaning(criterion: Criterion, requiredCounts: boolean): string {
  const test = criterion.kind === "expr" ? JSON.stringify(criterion.expression) : criterionKey(criterion);
  return requiredCounts && criterion.required ? `required ${test}` : test;
}

/** The criteria of `some` that `others` lacks, as people read them. */
export function criteriaBeyond(some: Criterion[], others: Criterion[], requiredCounts = false): string[] {
  const present = new Set(others.map((criterion) => meaning(criterion, requiredCounts)));
  return some.filter((criterion) => !present.has(meaning(criterion, requiredCounts))).map(describeCriterion);
}
