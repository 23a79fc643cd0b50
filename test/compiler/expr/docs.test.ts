import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { compileExpression } from "../../../src/compiler/expr/compile.ts";
import { INFIX, PREFIX } from "../../../src/compiler/expr/operators.ts";
import { MAX_PATTERN_SIZE } from "../../../src/compiler/expr/pattern.ts";
import { CALLABLE_NAMES, CONNECTION_FIELDS, usage } from "../../../src/compiler/expr/signatures.ts";
import { MAX_DEPTH, MAX_SOURCE_BYTES } from "../../../src/compiler/expr/syntax.ts";
import { MAX_VALUE_DEPTH, STEP_BUDGET } from "../../../src/policy/expr/budget.ts";
import { verdict } from "../../policy/expr/support.ts";

const page = readFileSync(new URL("../../../docs/expressions.md", import.meta.url), "utf8");
const blocks = (language) =>
  Array.from(page.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)\n\`\`\``, "gms")), ([, body]) => body);
const codeIn = (cell) => Array.from(cell.matchAll(/`(.+?)`/g), ([, code]) => code.replaceAll("\\|", "|"));

/** The cells of the table under a heading. */
function rows(heading) {
  const section = page.split(/^## /m).find((part) => part.startsWith(`${heading}\n`));
  const lines = section.split("\n").filter((line) => line.startsWith("|"));
  return lines.slice(2).map((line) => line.split(/(?<!\\)\|/).slice(1, -1));
}

describe("docs/expressions.md", () => {
  const claims = JSON.parse(blocks("json")[0]);

  it.each(blocks("expr").flatMap((block) => block.split("\n")))("%s", (line) => {
    const [, stated] = /\/\/ (true|false|error|build error)/.exec(line);
    const { expression, problems } = compileExpression(line);
    expect(expression === undefined ? "build error" : String(verdict(line, claims))).toBe(stated);
    if (line.includes("with a warning")) expect(problems).toHaveLength(1);
  });

  it("lists every function as it is called", () => {
    expect(rows("Functions").flatMap(([cell]) => codeIn(cell))).toEqual(CALLABLE_NAMES.map(usage));
  });

  it("lists every operator in the order of precedence", () => {
    const operators = [...INFIX, ...PREFIX];
    const levels = [...new Set(operators.map(([, { precedence }]) => precedence))].sort((a, b) => b - a);
    const spellings = levels.map((level) =>
      operators.filter(([, { precedence }]) => precedence === level).map(([text]) => text),
    );
    const listed = rows("Operators").map(([cell]) => codeIn(cell).filter((code) => code !== "? :"));
    expect(listed.slice(1)).toEqual(spellings);
  });

  it("lists every field of the connection", () => {
    const listed = Object.fromEntries(rows("Variables").map(([name, holds]) => [codeIn(name)[0], codeIn(holds)]));
    for (const [name, fields] of Object.entries(CONNECTION_FIELDS)) expect(listed[name]).toEqual(Object.keys(fields));
  });

  it("states the limits", () => {
    const stated = rows("Limits").map(([, limit]) => Number.parseInt(limit, 10));
    expect(stated).toEqual([MAX_SOURCE_BYTES / 1024, MAX_DEPTH, MAX_PATTERN_SIZE, STEP_BUDGET, MAX_VALUE_DEPTH]);
  });
});
