/** A stretch of the expression's text, in UTF-16 code units. */
export interface Span {
  start: number;
  end: number;
}

export interface ExprProblem {
  /** `invalid_expression` is an error; the others are warnings. */
  code: "invalid_expression" | "negated_missing_claim" | "client_controlled";
  offset: number;
  length: number;
  message: string;
  help?: string;
}

export function problemAt(code: ExprProblem["code"], span: Span, message: string, help?: string): ExprProblem {
  return { code, offset: span.start, length: span.end - span.start, message, ...(help === undefined ? {} : { help }) };
}

/** Carries the first error out of the recursive passes. `compileExpression` turns it back into a value. */
export class InvalidExpression extends Error {
  readonly problem: ExprProblem;

  constructor(problem: ExprProblem) {
    super(problem.message);
    this.problem = problem;
  }
}

export function reject(span: Span, message: string, help?: string): never {
  throw new InvalidExpression(problemAt("invalid_expression", span, message, help));
}
