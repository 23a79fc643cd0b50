import { formatPlace, printable } from "../diagnostic.ts";
import { fileUnder } from "../filing.ts";
import type { TestRun } from "./run.ts";

function xml(text: string): string {
  return printable(text.toWellFormed())
    .replace(/[\ufffe\uffff]/g, "\ufffd")
    .replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
}

function totals(results: TestRun["results"]): string {
  return `tests="${results.length}" failures="${results.filter(({ failures }) => failures.length > 0).length}"`;
}

function testCase({ test, failures }: TestRun["results"][number]): string {
  const { file, line } = test.cursor.place();
  const open = `    <testcase name="${xml(test.name)}" classname="${xml(file)}" file="${xml(file)}" line="${line}"`;
  const [first] = failures;
  if (!first) return `${open}/>`;
  const lines = failures.flatMap(({ place, message, reasons }) => [`${formatPlace(place)}: ${message}`, ...reasons]);
  return `${open}>\n      <failure message="${xml(first.message)}">${lines.map(xml).join("\n")}</failure>\n    </testcase>`;
}

/** One suite a file. */
export function toJunit({ results }: TestRun): string {
  const byFile = new Map<string, TestRun["results"]>();
  for (const result of results) fileUnder(byFile, result.test.cursor.file.path, result);
  const suites = [...byFile].flatMap(([file, own]) => [
    `  <testsuite name="${xml(file)}" ${totals(own)}>`,
    ...own.map(testCase),
    "  </testsuite>",
  ]);
  const head = ['<?xml version="1.0" encoding="UTF-8"?>', `<testsuites name="policy tests" ${totals(results)}>`];
  return [...head, ...suites, "</testsuites>", ""].join("\n");
}
