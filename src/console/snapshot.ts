import { createHash } from "node:crypto";
import { compile } from "../compiler/compile.ts";
import type { Diagnostic } from "../compiler/diagnostic.ts";
import type { Environment } from "../compiler/environment.ts";
import type { Folder } from "../compiler/folder.ts";
import { type PolicyTest, readTests } from "../compiler/tests/read.ts";
import type { Bundle } from "../policy/bundle.ts";

/** The policy folder at one moment, as it is on disk or as it would be after some edits. */
export interface Snapshot {
  revision: string;
  folder: Folder;
  /** Absent when a policy file has an error. An error in a test file leaves it. */
  bundle: Bundle | undefined;
  tests: PolicyTest[];
  diagnostics: Diagnostic[];
}

export type Compiling = Snapshot & { bundle: Bundle };

export function compiles(snapshot: Snapshot): snapshot is Compiling {
  return snapshot.bundle !== undefined;
}

export function revisionOf(folder: Folder): string {
  return createHash("sha256").update(JSON.stringify(folder)).digest("hex");
}

export function takeSnapshot(folder: Folder, env: Environment): Snapshot {
  // With a file unread, the names in it would only seem to be missing.
  const { bundle, diagnostics } =
    folder.diagnostics.length > 0 ? { diagnostics: folder.diagnostics } : compile(folder.sources, env);
  const { tests, diagnostics: ofTests } = readTests(folder.tests);
  return { revision: revisionOf(folder), folder, bundle, tests, diagnostics: [...diagnostics, ...ofTests] };
}

export function errorsOf({ diagnostics }: Snapshot): Diagnostic[] {
  return diagnostics.filter(({ severity }) => severity === "error");
}
