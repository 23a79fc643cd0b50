import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Command } from "commander";
import { formatPlace, printable } from "../compiler/diagnostic.ts";
import { toJunit } from "../compiler/tests/junit.ts";
import { runTests, type TestRun } from "../compiler/tests/run.ts";
import { Failure } from "./failure.ts";
import { loadBundle, loadTests, policiesOption } from "./policies.ts";

interface Options {
  policies: string;
  junit?: string;
  strict?: boolean;
}

export function command(): Command {
  return new Command("test")
    .description("run the *.test.yaml files among the policies")
    .addOption(policiesOption())
    .option("--junit <file>", "also write the results as JUnit XML")
    .option("--strict", "fail if a binding, grant or statement is reached by no test")
    .addHelpText("after", "\nExample:\n  nats-edge-auth test --junit results.xml")
    .action(test);
}

async function test({ policies, junit, strict }: Options): Promise<void> {
  const bundle = await loadBundle(policies);
  const tests = await loadTests(policies);
  if (tests.length === 0) throw new Failure(`no test found in ${policies}; tests go in a file named *.test.yaml`);
  const run = runTests(bundle, tests, Date.now());
  console.log(reportLines(run, policies).map(printable).join("\n"));
  if (run.results.some(({ failures }) => failures.length > 0) || (strict && run.unreached.length > 0))
    process.exitCode = 1;
  if (junit === undefined) return;
  await writeFile(junit, toJunit(run)).catch((error: Error) => {
    throw new Failure(`cannot write ${junit}: ${error.message}`);
  });
}

function reportLines({ results, unreached }: TestRun, dir: string): string[] {
  const lines = results.flatMap(({ test: { name }, failures, warnings }) => [
    `${failures.length > 0 ? "FAIL" : "ok  "} ${name}`,
    ...warnings.map((warning) => `     warning ${warning}`),
    ...failures.flatMap(({ place, message, reasons }) => [
      `     ${formatPlace({ ...place, file: join(dir, place.file) })}: ${message}`,
      ...reasons.map((reason) => `       ${reason}`),
    ]),
  ]);
  const missed = unreached.map(
    ({ kind, name, at }) => `  ${join(dir, at)}: ${kind} ${kind === "binding" || kind === "grant" ? "" : "of "}${name}`,
  );
  const failed = results.filter(({ failures }) => failures.length > 0).length;
  return [
    ...lines,
    "",
    ...(missed.length > 0 ? ["No test reaches:", ...missed] : ["The tests reach every binding, grant and statement."]),
    `${results.length - failed} passed, ${failed} failed`,
  ];
}
