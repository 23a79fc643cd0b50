/** Steps for one evaluation. A step is a node, a list element or a pattern state, so it bounds memory too. */
export const STEP_BUDGET = 250_000;

/** How deep into nested lists and maps a comparison or a conversion goes. */
export const MAX_VALUE_DEPTH = 128;

const CHARACTERS_PER_STEP = 8;

export interface Budget {
  steps: number;
}

/** Unwinds an evaluation. Not an `Error`: a missing claim is routine, and a stack trace costs microseconds. */
export class Stop {
  readonly message: string;

  constructor(message: string) {
    this.message = message;
  }
}

/** The message reaches logs, so it may name types and operators but never a value. */
export function stop(message: string): never {
  throw new Stop(message);
}

/** Call before the work or the allocation that it pays for. */
export function spend(budget: Budget, steps: number): void {
  budget.steps -= steps;
  if (budget.steps < 0) stop(`the expression needs more than ${STEP_BUDGET} steps`);
}

/** Pays for text that the JavaScript engine copies or scans in bulk. */
export function spendOnText(budget: Budget, characters: number): void {
  spend(budget, Math.floor(characters / CHARACTERS_PER_STEP));
}

/** V8's substring search is linear only for short needles, so a long one pays for several passes. */
export function spendOnSearch(budget: Budget, text: string, needle: string): void {
  spendOnText(budget, text.length * (1 + (Math.min(needle.length, text.length) >> 6)));
}

/** Pays for one value of a recursive walk, and gives the depth of the values inside it. */
export function descend(budget: Budget, depth: number): number {
  spend(budget, 1);
  return depth < MAX_VALUE_DEPTH ? depth + 1 : stop(`a value is nested more than ${MAX_VALUE_DEPTH} levels deep`);
}
