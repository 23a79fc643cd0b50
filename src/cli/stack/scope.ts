import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Failure } from "../failure.ts";

type Cleanup = () => unknown;

/** Owns processes, sockets and folders, and releases them in reverse order. */
export interface Scope {
  /** Aborted once `close` is called. */
  readonly signal: AbortSignal;
  /** On a closed scope the cleanup runs at once and the call throws, which ends a start-up that was under way. */
  defer(cleanup: Cleanup): void;
  close(): Promise<void>;
}

export function createScope(): Scope {
  const cleanups: Cleanup[] = [];
  const controller = new AbortController();
  let closing: Promise<void> | undefined;

  async function release(): Promise<void> {
    const cleanup = cleanups.pop();
    if (!cleanup) return;
    try {
      await cleanup();
    } finally {
      await release();
    }
  }

  return {
    signal: controller.signal,
    defer(cleanup: Cleanup): void {
      if (controller.signal.aborted) {
        cleanup();
        controller.signal.throwIfAborted();
      }
      cleanups.push(cleanup);
    },
    close(): Promise<void> {
      controller.abort();
      closing ??= release();
      return closing;
    },
  };
}

/** A folder that only this user can read, removed with the scope. */
export function scratchFolder(scope: Scope, parent: string = tmpdir()): string {
  let dir: string;
  try {
    dir = mkdtempSync(join(parent, "nats-edge-auth-"));
  } catch (error) {
    throw new Failure(`cannot write in ${parent}: ${causeOf(error)}`);
  }
  const cancel = whenOrphaned('rm -rf -- "$1"', dir);
  scope.defer(() => {
    rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
    return cancel();
  });
  return dir;
}

/**
 * Runs a shell command if this process dies without cleaning up, as under SIGKILL: a shell waits on a pipe that
 * only our death closes. Returns the function that calls it off. Windows ends a process's children by itself.
 */
export function whenOrphaned(script: string, argument: string): () => Promise<void> {
  if (process.platform === "win32") return async () => {};
  const watcher = spawn("/bin/sh", ["-c", `read -r _ || ${script}`, "nats-edge-auth-cleanup", argument], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
    env: { PATH: "/usr/bin:/bin" },
  });
  const gone = new Promise<void>((resolve) => watcher.once("exit", () => resolve()).once("error", () => resolve()));
  watcher.stdin.on("error", () => {});
  watcher.unref();
  return () => {
    watcher.ref();
    watcher.kill("SIGKILL");
    return gone;
  };
}

/** The innermost message of an error, such as `connect ECONNREFUSED` under `fetch failed`. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return error.cause === undefined ? error.message : causeOf(error.cause);
}
