import type { Criterion } from "../../policy/bundle.ts";
import { describeCriterion } from "../../policy/explain.ts";
import { criterionKey } from "../criteria.ts";

/** The criteria of `some` that `others` lacks, as people read them. */
export function criteriaBeyond(some: Criterion[], others: Criterion[]): string[] {
  const present = new Set(others.map(criterionKey));
  return some
    .filter((criterion) => !present.has(criterionKey(criterion)))
    .map((criterion) => describeCriterion({ ...criterion, required: undefined }));
}
