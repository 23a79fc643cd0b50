import { closeSync, lstatSync, mkdirSync, openSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { printable } from "../../compiler/diagnostic.ts";
import { Failure } from "../failure.ts";
import { causeOf } from "../stack/scope.ts";

export interface ProjectFile {
  /** Relative to the project, with forward slashes. */
  path: string;
  content: string | Uint8Array;
  secret?: true;
}

export function lines(...texts: string[]): string {
  return `${texts.join("\n")}\n`;
}

export function refuseExisting(dir: string, paths: readonly string[]): void {
  let taken: string[];
  try {
    taken = paths.filter((path) => lstatSync(join(dir, path), { throwIfNoEntry: false }) !== undefined);
  } catch (error) {
    throw cannotWrite(dir, error);
  }
  if (taken.length === 0) return;
  const shown = taken.length > 3 ? `${taken.slice(0, 3).join(", ")} and ${taken.length - 3} more` : taken.join(", ");
  throw new Failure(printable(`${dir} already has ${shown}. Nothing was written; give init a new folder.`));
}

/** All of the files or none. A secret is never readable by others, not even for a moment. */
export function writeAll(dir: string, files: readonly ProjectFile[]): void {
  const made: string[] = [];
  const makeFolder = (path: string, mode?: number): void => {
    const first = mkdirSync(path, { recursive: true, mode });
    if (first !== undefined) made.push(first);
  };
  try {
    makeFolder(dir);
    for (const { path, content, secret } of files) {
      const target = join(dir, path);
      makeFolder(dirname(target), secret && 0o700);
      const descriptor = openSync(target, "wx", secret && 0o600);
      made.push(target);
      try {
        writeFileSync(descriptor, content);
      } finally {
        closeSync(descriptor);
      }
    }
  } catch (error) {
    for (const path of made) rmSync(path, { recursive: true, force: true });
    throw cannotWrite(dir, error);
  }
}

function cannotWrite(dir: string, error: unknown): Failure {
  return new Failure(printable(`cannot write to ${dir}: ${causeOf(error)}. Nothing was written.`));
}
