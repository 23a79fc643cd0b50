import { describe, expect, it } from "vitest";
import { compileExpression } from "../../../src/compiler/expr/compile.ts";
import { readFixture, verdict } from "./support.ts";

const { claims, cases } = readFixture("sample.json");

describe("the sample of expr-lang's results", () => {
  it.each(cases.filter((entry) => !entry.invalid))("$expr", ({ expr, results }) => {
    const ours = Object.keys(results).map((name) => [name, verdict(expr, claims[name])]);
    expect(Object.fromEntries(ours)).toEqual(results);
  });

  it.each(cases.filter((entry) => entry.invalid))("$expr does not compile", ({ expr }) => {
    const { expression, problems } = compileExpression(expr);
    expect(expression).toBeUndefined();
    expect(problems).toMatchObject([{ code: "invalid_expression" }]);
  });
});
