import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { Failure } from "../failure.ts";
import { type Scope, whenOrphaned } from "./scope.ts";

export type LineHandler = (line: string) => void;

export interface ChildOptions {
  /** What messages call it. */
  name: string;
  command: string;
  args: string[];
  env: NodeJS.ProcessEnv;
  cwd?: string;
  /** Gets each line of both output streams. */
  onLine?: LineHandler;
  /** A file descriptor that takes standard output instead. */
  stdout?: number;
  /** Gets each line that the child writes to file descriptor 3. */
  onControlLine?: LineHandler;
}

export interface Exit {
  /** Null after a signal. */
  status: number | null;
  /** It ended because `stop` was called. */
  expected: boolean;
  /** The last lines of output. */
  tail: string[];
  /** One line on how it ended. */
  summary: string;
}

export interface Child {
  /** Absent if the program could not be run. */
  pid: number | undefined;
  exited: Promise<Exit>;
  signal(signal: NodeJS.Signals): void;
  /** Signals it, and kills it if it is still there after the grace period. */
  stop(signal?: NodeJS.Signals): Promise<Exit>;
}

const GRACE_MS = 10_000;
const TAIL_LINES = 20;
const POSIX = process.platform !== "win32";

/** Starts a process that outlives neither the scope nor this process. */
export function startChild(scope: Scope, options: ChildOptions): Child {
  scope.signal.throwIfAborted();
  // In a process group of its own, a Ctrl-C reaches it only through us, and in the right order.
  const child = spawn(options.command, options.args, {
    env: options.env,
    cwd: options.cwd,
    detached: POSIX,
    stdio: ["ignore", options.stdout ?? "pipe", "pipe", options.onControlLine ? "pipe" : "ignore"],
  });
  const { pid } = child;
  const cancelWatch = pid === undefined ? undefined : whenOrphaned('kill -s KILL -- "-$1"', String(pid));
  const tail: string[] = [];
  let expected = false;
  let running = pid !== undefined;

  for (const stream of [child.stdout, child.stderr]) {
    readLines(stream, (line) => {
      if (tail.push(line) > TAIL_LINES) tail.shift();
      options.onLine?.(line);
    });
  }
  if (options.onControlLine) readLines(child.stdio[3], options.onControlLine);

  const exited = new Promise<Exit>((resolve) => {
    child.once("error", (error: NodeJS.ErrnoException) => {
      const cause = error.code === "ENOENT" ? "no such file" : error.code === "EACCES" ? "not executable" : error.code;
      resolve({ status: null, expected, tail, summary: `cannot run ${options.name} (${options.command}): ${cause}` });
    });
    child.once("close", async (status, signalName) => {
      running = false;
      await cancelWatch?.();
      const how = signalName ? `was ended by ${signalName}` : `exited with status ${status}`;
      const lastWords = signalName ? undefined : tail.findLast((line) => /^\S/.test(line) && !/^stack:/.test(line));
      resolve({ status, expected, tail, summary: `${options.name} ${how}${lastWords ? `: ${lastWords}` : ""}` });
    });
  });

  function signal(name: NodeJS.Signals): void {
    if (!running || pid === undefined) return;
    try {
      process.kill(POSIX ? -pid : pid, name);
    } catch {
      // It has just exited.
    }
  }

  function stop(name: NodeJS.Signals = "SIGTERM"): Promise<Exit> {
    expected = true;
    signal(name);
    const timer = setTimeout(signal, GRACE_MS, "SIGKILL");
    return exited.finally(() => clearTimeout(timer));
  }

  scope.defer(stop);
  return { pid, exited, signal, stop };
}

/** Runs a program to its end. */
export function runChild(scope: Scope, options: ChildOptions): Promise<Exit> {
  return startChild(scope, options).exited;
}

/** Waits for a server to be ready, and fails in one line if it exits first. `listen` is the address that it wanted. */
export async function untilReady<T>(child: Child, ready: Promise<T>, listen?: string): Promise<T> {
  const failed = child.exited.then(({ tail, summary }) => {
    const output = tail.join("\n");
    const problem = listen && LISTEN_PROBLEMS.find(({ pattern }) => pattern.test(output));
    throw new Failure(problem ? `cannot listen on ${listen}: ${problem.text}` : summary);
  });
  return await Promise.race([ready, failed]);
}

/** Rejects if the child ends without being asked to. Never resolves. */
export function untilCrash(child: Child): Promise<never> {
  return new Promise((_resolve, reject) => {
    child.exited.then(({ expected, summary }) => {
      if (!expected) reject(new Failure(summary));
    });
  });
}

const LISTEN_PROBLEMS = [
  { pattern: /address already in use/i, text: "the port is in use" },
  { pattern: /(cannot|can't) assign requested address/i, text: "this machine has no such address" },
  { pattern: /bind.*permission denied/i, text: "this user may not open that port" },
  { pattern: /DNS lookup failed|no such host/i, text: "the host name is unknown" },
];

function readLines(stream: unknown, onLine: LineHandler): void {
  if (stream instanceof Readable) createInterface({ input: stream, crlfDelay: Infinity }).on("line", onLine);
}
