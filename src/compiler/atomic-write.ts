import { randomUUID } from "node:crypto";
import { chmod, rename, rm, stat, writeFile } from "node:fs/promises";

/** A reader sees the old content or the new, never a part. A file that is replaced keeps its mode. */
export async function writeAtomically(path: string, content: string | Uint8Array): Promise<void> {
  const draft = `${path}.${randomUUID()}.tmp`;
  const old = await stat(path).catch(() => undefined);
  try {
    await writeFile(draft, content, { flag: "wx", mode: old?.mode, flush: true });
    if (old) await chmod(draft, old.mode);
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}
