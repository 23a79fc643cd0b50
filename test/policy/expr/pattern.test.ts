import * as fc from "fast-check";
import { RE2JS } from "re2js";
import { describe, expect, it } from "vitest";
import { evaluate } from "../../../src/policy/expr/evaluate.ts";
import { patterns, texts } from "./arbitraries.ts";
import { compiled, readFixture, run, scopeOf } from "./support.ts";

function matcher(pattern) {
  const expression = compiled(`text matches \`${pattern}\``);
  return (text) => evaluate(expression, scopeOf({ text })).value;
}

describe("matches", () => {
  it("agrees with Go's regexp", () => {
    const go = readFixture("expr-lang.json");
    const ours = go.patterns.map(([pattern]) => [pattern, go.texts.map(matcher(pattern)).map(Number).join("")]);
    expect(ours).toEqual(go.patterns);
  });

  it("agrees with re2js on random patterns and texts", async () => {
    const seen = { true: 0, false: 0 };
    const agrees = fc.property(patterns(3), fc.array(texts, { minLength: 12, maxLength: 12 }), (pattern, inputs) => {
      const theirs = RE2JS.compile(pattern);
      const ours = inputs.map(matcher(pattern));
      expect(ours).toEqual(inputs.map((text) => theirs.matcher(text).find()));
      for (const result of ours) seen[result]++;
    });
    await fc.assert(agrees, { seed: 1, numRuns: 1500 });
    expect(Math.min(seen.true, seen.false)).toBeGreaterThan(3000);
  });

  it("answers within its steps where backtracking would never end", () => {
    expect(run('text matches "^(a+)+$"', { text: `${"a".repeat(30_000)}!` })).toEqual({ value: false });
  });

  it("reads a lone surrogate as U+FFFD, as Go's JSON decoder does", () => {
    expect(matcher("^\\x{fffd}a$")("\ud83da")).toBe(true);
  });
});
