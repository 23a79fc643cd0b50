import { constants } from "node:os";
import { createScope, type Scope } from "./scope.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/**
 * Runs a command's work until it ends, a signal arrives or nobody reads the output, then closes its scope.
 * Resolves to 0 for work that ended, else to the exit status that a shell gives for the interruption.
 */
export async function supervise(work: (scope: Scope) => Promise<void>): Promise<number> {
  const scope = createScope();
  const interrupted = new Promise<number>((resolve) => {
    // The handlers stay, so that a second Ctrl-C cannot cut the clean-up short.
    for (const signal of SIGNALS) process.on(signal, () => resolve(128 + constants.signals[signal]));
    for (const stream of [process.stdout, process.stderr]) stream.on("error", () => resolve(128 + 13 /* SIGPIPE */));
  });
  try {
    return await Promise.race([interrupted, work(scope).then(() => 0)]);
  } finally {
    await scope.close();
  }
}
