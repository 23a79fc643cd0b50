import { lstat, readFile, realpath, rm, stat } from "node:fs/promises";
import { isAbsolute, join, relative, sep } from "node:path";
import { writeAtomically } from "../../compiler/atomic-write.ts";
import { decodeText } from "../../compiler/text.ts";
import { isRefusal, type Refusal, refuse } from "../refusal.ts";
import { encodeLike, type Line, textOf } from "./revision.ts";

export interface FileChange {
  path: string;
  /** Absent for a new file. */
  before: string | undefined;
  after: Line[];
}

export interface Write {
  path: string;
  /** With every link followed, so that a link within the folder stays a link. */
  target: string;
  old: Uint8Array | undefined;
  bytes: Uint8Array;
}

function readsAs(bytes: Uint8Array, text: string): boolean {
  const decoded = decodeText(bytes);
  return "text" in decoded && decoded.text === text;
}

async function prepare(root: string, { path, before, after }: FileChange): Promise<Write | Refusal> {
  const changed = refuse("changed_on_disk", `${path} has changed on disk. Nothing was written.`);
  if (before === undefined) {
    const target = join(root, path);
    const taken = await lstat(target).catch(() => undefined);
    return taken ? changed : { path, target, old: undefined, bytes: Buffer.from(textOf(after)) };
  }
  const target = await realpath(join(root, path)).catch(() => undefined);
  if (target === undefined) return changed;
  const inside = relative(root, target);
  if (inside.startsWith(`..${sep}`) || isAbsolute(inside)) {
    return refuse("outside_folder", `${path} is a link that leads out of the policy folder, so it is not written.`);
  }
  // A rename would replace a read-only file without complaint.
  if (((await stat(target)).mode & 0o222) === 0) return refuse("write_failed", `${path} is read-only.`);
  const old = await readFile(target);
  if (!readsAs(old, before)) return changed;
  const bytes = encodeLike(old, after);
  if (readsAs(bytes, textOf(after))) return { path, target, old, bytes };
  return refuse("unsupported_yaml", `The line ends of ${path} are too mixed to keep. Save it with one kind.`);
}

/** The bytes to write, if every file may be written and is as it was. */
export async function prepareWrites(dir: string, changes: FileChange[]): Promise<Write[] | Refusal> {
  const root = await realpath(dir);
  const writes: Write[] = [];
  for (const change of changes) {
    const write = await prepare(root, change);
    if (isRefusal(write)) return write;
    writes.push(write);
  }
  return writes;
}

/** Each file is replaced in one step. If one fails, those before it are put back. */
export async function writeAll(writes: Write[]): Promise<Refusal | undefined> {
  for (const [index, { path, target, bytes }] of writes.entries()) {
    try {
      await writeAtomically(target, bytes);
    } catch (error) {
      for (const done of writes.slice(0, index)) {
        await (done.old ? writeAtomically(done.target, done.old) : rm(done.target));
      }
      const cause = error instanceof Error && "code" in error ? error.code : error;
      return refuse("write_failed", `${path} could not be written (${cause}). The files are as they were.`);
    }
  }
  return undefined;
}
