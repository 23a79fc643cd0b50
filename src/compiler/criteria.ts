import type { z } from "zod";
import type { Criterion } from "../policy/bundle.ts";
import type { Expression } from "../policy/expr/ast.ts";
import { compileExpression, type ExprFacts } from "./expr/compile.ts";
import { reportDuplicate } from "./model.ts";
import type { Report } from "./report.ts";
import type { criterion } from "./schema/sections.ts";
import type { Cursor } from "./yaml/cursor.ts";

type Entry = z.output<typeof criterion>;

/** The start of a comment that follows an unquoted value, and so may have been meant as part of it. */
function commentAfter(at: Cursor): string | undefined {
  if (/^["'|>]/.test(at.written())) return undefined;
  return /^ +#(.*)/.exec(at.file.text.slice(at.node.end, at.node.end + 8))?.[1];
}

export function readExpression(source: string, at: Cursor, report: Report): Expression | undefined {
  const { expression, problems } = compileExpression(source);
  const cutShort = commentAfter(at) !== undefined;
  for (const { code, offset, length, message, help } of problems) {
    const where = at.within(offset, length);
    if (code !== "invalid_expression") report.warn(code, where, message, help);
    else report.error(code, where, message, cutShort ? "YAML reads ` #` as a comment; quote the expression" : help);
  }
  return expression;
}

export function factsOf({ source }: { source: string }): ExprFacts {
  return compileExpression(source).facts;
}

/** Equal for two criteria that test the same thing, however an expression is spaced, quoted or commented. */
export function criterionKey(of: Criterion): string {
  if (of.kind === "expr") return JSON.stringify([of.kind, of.expression]);
  return JSON.stringify([of.kind, of.kind === "claim" && of.claim, of.value]);
}

export function compileCriteria(entries: Entry[], cursor: Cursor, report: Report): Criterion[] {
  const seen = new Map<string, Cursor>();
  return entries.flatMap((entry, i) => {
    const at = cursor.at(i);
    const compiled = compileCriterion(entry, at, report);
    if (!compiled) return [];
    // Under best_match, a repeat would count twice.
    const first = seen.get(criterionKey(compiled));
    if (first) reportDuplicate("this criterion", at, first, report);
    seen.set(criterionKey(compiled), at);
    return entry.required ? { ...compiled, required: true } : compiled;
  });
}

function compileCriterion(
  { claim, value, permission, expr }: Entry,
  at: Cursor,
  report: Report,
): Criterion | undefined {
  const forms = [claim ?? value, permission, expr].filter((form) => form !== undefined);
  if (forms.length !== 1) {
    const message = "an entry has exactly one of: `claim` with `value`, `permission`, `expr`";
    report.error("invalid_value", at, message, forms.length > 1 ? "make each an entry of its own" : undefined);
    return undefined;
  }
  if (expr !== undefined) {
    const expression = readExpression(expr, at.at("expr"), report);
    return expression === undefined ? undefined : { kind: "expr", source: expr.trim(), expression };
  }
  if (value !== undefined && /^\S/.test(commentAfter(at.at("value")) ?? "")) {
    report.warn(
      "suspicious_value",
      at.at("value"),
      "YAML ends this value at the ` #`",
      "quote it, or put a space after the #",
    );
  }
  if (permission !== undefined) return { kind: "permission", value: permission };
  if (claim !== undefined && value !== undefined) return { kind: "claim", claim, value };
  report.error("missing_key", at, `\`${claim === undefined ? "claim" : "value"}\` is missing`);
  return undefined;
}
