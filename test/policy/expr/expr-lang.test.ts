import { describe, expect, it } from "vitest";
import { compileExpression } from "../../../src/compiler/expr/compile.ts";
import { evaluate } from "../../../src/policy/expr/evaluate.ts";
import { readFixture, scopeOf } from "./support.ts";

const { claims, conditions, values } = readFixture("expr-lang.json");

/** In the fixture's form: nothing if it does not compile, else a result for each claim set. */
function results(source) {
  const { expression } = compileExpression(source);
  if (expression === undefined) return [];
  return claims.map((set) => {
    const { value = "error" } = evaluate(JSON.parse(JSON.stringify(expression)), scopeOf(set));
    return typeof value === "string" ? value.toWellFormed() : typeof value === "boolean" ? value : "other";
  });
}

describe("agrees with Go's expr-lang", () => {
  it("on what compiles, what fails and what is true", () => {
    expect(conditions.map(([source]) => [source, ...results(source)])).toEqual(conditions);
  });

  it("on the type and the text of each value", () => {
    // `get` hides the string from the check that an expression can be a boolean.
    const show = (source) => `get([let r = (${source}\n); type(r) + " " + string(r)], 0)`;
    expect(values.map(([source]) => [source, ...results(show(source))])).toEqual(values);
  });
});
