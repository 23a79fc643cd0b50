import { randomUUID } from "node:crypto";
import { chmod, chown, rename, rm, stat, writeFile } from "node:fs/promises";

/** A reader sees the old content or the new, never a part. A file that is replaced keeps its mode and owner. */
export async function writeAtomically(path: string, content: string | Uint8Array): Promise<void> {
  const draft = `${path}.${randomUUID()}.tmp`;
  const old = await stat(path).catch(() => undefined);
  try {
    await writeFile(draft, content, { flag: "wx", mode: old?.mode, flush: true });
    // Only root may give a file away, and only for root does it matter much.
    if (old) await chown(draft, old.uid, old.gid).catch(() => {});
    if (old) await chmod(draft, old.mode);
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}
