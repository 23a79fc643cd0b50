// What a set of edits would make of the folder. Nothing here writes.
import { type Diagnostic, quote } from "../compiler/diagnostic.ts";
import { type Change, diffPolicies } from "../compiler/diff/diff.ts";
import type { Environment } from "../compiler/environment.ts";
import type { Source } from "../compiler/source-file.ts";
import { runTests } from "../compiler/tests/run.ts";
import { batchesOf, type ItemEdit, toItemEdit } from "./edit/items.ts";
import { type DiffLine, diffLines, linesOf, textOf } from "./edit/revision.ts";
import { applyBatch } from "./edit/verify.ts";
import type { FileChange } from "./edit/write.ts";
import { isRefusal, type Refusal, refuse } from "./refusal.ts";
import type { Proposal } from "./requests.ts";
import { type Compiling, compiles, errorsOf, takeSnapshot } from "./snapshot.ts";
import { testEdit } from "./test-case.ts";

/** The only files that the console creates. Every other path that it writes is one that the compiler read. */
export const NEW_FILES = { policies: "rbac.yaml", tests: "policies.test.yaml" } as const;

export interface Plan {
  before: Compiling;
  after: Compiling;
  changes: FileChange[];
}

export interface Review {
  revision: string;
  access: Change[];
  /** Those that the edits bring. */
  warnings: Diagnostic[];
  /** `faults` counts the errors in test files, whose tests cannot be relied on. */
  tests: { total: number; faults: number; failing: { name: string; at: string; messages: string[] }[] };
  files: { path: string; isNew: boolean; lines: DiffLine[] }[];
}

export function plan(before: Compiling, proposal: Proposal, env: Environment, now: number): Plan | Refusal {
  const test = proposal.test && testEdit(before.bundle, proposal.test, now);
  if (test && isRefusal(test)) return test;
  const renames = new Map(
    proposal.edits.flatMap(({ list, before, after }) =>
      list === "rbac_policies" && before && after ? [[before.name, after.name] as const] : [],
    ),
  );
  const edits: ItemEdit[] = [
    ...proposal.edits.map((edit) => ({ ...toItemEdit(edit), renames })),
    ...(test ? [test] : []),
  ];
  const [sources, tests] = [[...before.folder.sources], [...before.folder.tests]];
  const changes = new Map<string, FileChange>();
  for (const batch of batchesOf(edits)) {
    const [{ list, file: path }] = batch;
    const [files, creatable]: [Source[], string] =
      list === "tests" ? [tests, NEW_FILES.tests] : [sources, NEW_FILES.policies];
    const index = files.findIndex((file) => file.path === path);
    if (index < 0 && path !== creatable)
      return refuse(
        "outside_folder",
        `The policy folder has no file ${quote(path)}. If it was renamed, revert the change and make it again.`,
      );
    const text = files[index]?.text;
    const change = changes.get(path) ?? { path, before: text, after: linesOf(text ?? "") };
    const lines = applyBatch(change.after, batch);
    if (isRefusal(lines)) return lines;
    changes.set(path, { ...change, after: lines });
    files[index < 0 ? files.length : index] = { path, text: textOf(lines) };
  }

  const after = takeSnapshot({ sources, tests, diagnostics: [] }, env);
  const errors = broughtBy(errorsOf(before), errorsOf(after));
  if (!compiles(after) || errors.length > 0) {
    return refuse("does_not_compile", "With these changes the folder would not compile. Nothing was written.", errors);
  }
  return { before, after, changes: [...changes.values()].filter((each) => textOf(each.after) !== each.before) };
}

function broughtBy(before: Diagnostic[], after: Diagnostic[]): Diagnostic[] {
  const key = ({ file, code, message }: Diagnostic): string => JSON.stringify([file, code, message]);
  const known = new Map<string, number>();
  for (const each of before) known.set(key(each), (known.get(key(each)) ?? 0) + 1);
  return after.filter((each) => {
    const left = known.get(key(each)) ?? 0;
    known.set(key(each), left - 1);
    return left <= 0;
  });
}

export function review({ before, after, changes }: Plan, now: number): Review {
  const failing = runTests(after.bundle, after.tests, now)
    .results.filter(({ failures }) => failures.length > 0)
    .map(({ test: { name, at }, failures }) => ({ name, at, messages: failures.map(({ message }) => message) }));
  return {
    revision: before.revision,
    access: diffPolicies(before, after, now),
    warnings: broughtBy(before.diagnostics, after.diagnostics),
    tests: { total: after.tests.length, faults: errorsOf(after).length, failing },
    files: changes.map(({ path, before: text, after: lines }) => ({
      path,
      isNew: text === undefined,
      lines: diffLines(text ?? "", lines),
    })),
  };
}
