import { readFileSync } from "node:fs";
import { compileExpression } from "../../../src/compiler/expr/compile.ts";
import { evaluate } from "../../../src/policy/expr/evaluate.ts";

export function readFixture(name) {
  return JSON.parse(readFileSync(new URL(`fixtures/${name}`, import.meta.url), "utf8"));
}

export function scopeOf(claims = {}, rest = {}) {
  return { claims, client: undefined, nats: undefined, hasRole: () => false, inGroup: () => false, ...rest };
}

/** Goes through JSON, as an expression in a bundle does. */
export function compiled(source) {
  const { expression, problems } = compileExpression(source);
  if (expression === undefined) throw new Error(`${source}: ${problems[0].message}`);
  return JSON.parse(JSON.stringify(expression));
}

export function run(source, claims = {}, rest = {}) {
  return evaluate(compiled(source), scopeOf(claims, rest));
}

/** true, false, or "error" for an error or a result that is no boolean. */
export function verdict(source, claims = {}, rest = {}) {
  const { value } = run(source, claims, rest);
  return typeof value === "boolean" ? value : "error";
}
