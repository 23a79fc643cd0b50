import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";

const POLL_MS = 200;

/** Changes whenever a policy file in the folder is added, removed or written. */
export async function fingerprint(dir: string): Promise<string> {
  const names = await readdir(dir, { recursive: true }).catch(() => []);
  const entries = names
    .filter((name) => /\.(ya?ml|json)$/i.test(name))
    .sort()
    .map(async (name) => {
      const stats = await stat(join(dir, name)).catch(() => undefined);
      return `${name} ${stats?.ino} ${stats?.size} ${stats?.ctimeMs}`;
    });
  return (await Promise.all(entries)).join("\n");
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
