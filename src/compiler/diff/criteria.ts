import type { Criterion } from "../../policy/bundle.ts";
import { criterionKey } from "../criteria.ts";

/** The same for two criteria that differ only in how an expression is spaced, quoted or commented. */
export function meaning(criterion: Criterion): string {
  return criterion.kind === "expr" ? JSON.stringify(criterion.expression) : criterionKey(criterion);
}

/** The criteria of `some` that `others` lacks, as people read them. */
export function criteriaBeyond(some: Criterion[], others: Criterion[]): string[] {
  const present = new Set(others.map(meaning));
  return some.filter((criterion) => !present.has(meaning(criterion))).map(criterionKey);
}
