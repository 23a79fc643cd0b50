import { createHash } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { readFolder } from "../../compiler/folder.ts";

const POLL_MS = 250;

/** Changes whenever the compiler would read something else. */
export async function fingerprint(dir: string): Promise<string> {
  const { sources, diagnostics } = await readFolder(dir);
  return createHash("sha256")
    .update(JSON.stringify([sources, diagnostics]))
    .digest("hex");
}

/**
 * Resolves to the folder's new fingerprint once it has changed and come to rest. It polls, because `fs.watch` loses
 * files that an editor replaces, and hears nothing on many mounted folders.
 */
export async function nextChange(dir: string, known: string, signal: AbortSignal): Promise<string> {
  let previous = known;
  for (;;) {
    await setTimeout(POLL_MS, undefined, { signal });
    const current = await fingerprint(dir);
    if (current !== known && current === previous) return current;
    previous = current;
  }
}
