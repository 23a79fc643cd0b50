import { Option } from "commander";
import { type Diagnostic, formatDiagnostic, hasErrors } from "../compiler/diagnostic.ts";
import { compileFolder, inFolder, readFolder } from "../compiler/folder.ts";
import { type PolicyTest, readTests } from "../compiler/tests/read.ts";
import type { Bundle } from "../policy/bundle.ts";
import { Failure } from "./failure.ts";

export function policiesOption(): Option {
  return new Option("--policies <dir>", "the folder of policy files").default("policies");
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

function printDiagnostics(diagnostics: readonly Diagnostic[]): void {
  for (const diagnostic of diagnostics) console.error(`${formatDiagnostic(diagnostic)}\n`);
}

/** Prints the errors and fails if there are any. Warnings are for `check` and `build`. */
export async function loadBundle(dir: string, show: "errors" | "all" = "errors"): Promise<Bundle> {
  const { bundle, diagnostics } = await compileFolder(dir, process.env);
  const errors = diagnostics.filter(({ severity }) => severity === "error");
  printDiagnostics(show === "all" ? diagnostics : errors);
  if (!bundle) throw new Failure(`the policies in ${dir} have ${plural(errors.length, "error")}`);
  return bundle;
}

export async function loadTests(dir: string): Promise<PolicyTest[]> {
  const { tests, diagnostics } = readTests((await readFolder(dir)).tests);
  printDiagnostics(inFolder(dir, diagnostics));
  if (hasErrors(diagnostics)) throw new Failure(`the tests in ${dir} have errors`);
  return tests;
}
