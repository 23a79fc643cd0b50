import { readdir, readFile, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { type Compiled, compile } from "./compile.ts";
import { type Diagnostic, fileError, type Place } from "./diagnostic.ts";
import type { Environment } from "./environment.ts";
import { policiesAmongTests } from "./model.ts";
import type { Source } from "./source-file.ts";
import { decodeText } from "./text.ts";

export const MAX_FILE_BYTES = 32 * 1024 * 1024;

const POLICY_FILE = /\.(ya?ml|json)$/i;
const TEST_FILE = /\.test\.(ya?ml|json)$/i;
/** What macOS, Emacs and a Kubernetes volume put beside the real files. */
const SHADOW = /^\.[_#.]/;

export interface Folder {
  sources: Source[];
  tests: Source[];
  /** Files that could not be read as policies, with paths relative to the folder. */
  diagnostics: Diagnostic[];
}

/** A file's text, or why it has none. `path` is what findings call it. */
export async function readSource(file: string, path: string): Promise<Source | Diagnostic> {
  try {
    const { size } = await stat(file);
    if (size > MAX_FILE_BYTES) return fileError("too_large", path, "the file is larger than 32 MiB", "split it");
    return decodeSource(await readFile(file), path);
  } catch (error) {
    return unreadable(path, error);
  }
}

export function decodeSource(bytes: Uint8Array, path: string): Source | Diagnostic {
  const decoded = decodeText(bytes);
  if ("text" in decoded) return { path, text: decoded.text };
  return { ...fileError("unreadable_file", path, decoded.error), line: decoded.line, column: decoded.column };
}

function unreadable(path: string, error: unknown): Diagnostic {
  const code = error instanceof Error && "code" in error ? error.code : error;
  const causes: Record<string, string> = { ENOENT: "it does not exist", ENOTDIR: "it is not a folder" };
  return fileError("unreadable_file", path, `cannot read this: ${causes[String(code)] ?? code}`);
}

export async function readFolder(dir: string): Promise<Folder> {
  const folder: Folder = { sources: [], tests: [], diagnostics: [] };
  const paths: string[] = [];
  const visited = new Set<string>();
  const walk = async (relative: string): Promise<void> => {
    const real = await realpath(join(dir, relative));
    if (visited.has(real)) return;
    visited.add(real);
    for (const name of (await readdir(real)).filter((each) => !SHADOW.test(each)).sort()) {
      const path = relative === "" ? name : `${relative}/${name}`;
      try {
        const found = await stat(join(real, name));
        if (found.isDirectory()) await walk(path);
        else if (found.isFile() && POLICY_FILE.test(name)) paths.push(path);
      } catch (error) {
        // Also a broken link: it may be to a folder of denies.
        folder.diagnostics.push(unreadable(path, error));
      }
    }
  };
  await walk("").catch((error) => folder.diagnostics.push(unreadable("", error)));

  for (const path of paths.sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)))) {
    const read = await readSource(join(dir, path), path);
    if ("severity" in read) folder.diagnostics.push(read);
    else (TEST_FILE.test(path) ? folder.tests : folder.sources).push(read);
  }
  folder.diagnostics.push(...policiesAmongTests(folder.tests));
  if (folder.sources.length + folder.diagnostics.length === 0) {
    folder.diagnostics.push(fileError("empty_policies", "", "the folder has no .yaml, .yml or .json policy file"));
  }
  return folder;
}

/** With paths that start at `dir`, so that a terminal or an editor can open them. */
export function inFolder(dir: string, diagnostics: Diagnostic[]): Diagnostic[] {
  const moved = <T extends Place>(place: T): T => ({ ...place, file: join(dir, place.file) });
  return diagnostics.map((each) => ({ ...moved(each), related: each.related && moved(each.related) }));
}

export async function compileFolder(dir: string, env: Environment): Promise<Compiled> {
  const { sources, diagnostics: unread } = await readFolder(dir);
  const compiled = sources.length > 0 ? compile(sources, env) : { diagnostics: [] };
  if (unread.length === 0) return { ...compiled, diagnostics: inFolder(dir, compiled.diagnostics) };
  // A name may only seem to be missing or unused, because its file could not be read.
  const certain = compiled.diagnostics.filter(
    ({ code, severity }) =>
      severity === "error" && !/^(unknown_(account|provider|role|policy)|empty_policies)$/.test(code),
  );
  return { diagnostics: inFolder(dir, [...unread, ...certain]) };
}
