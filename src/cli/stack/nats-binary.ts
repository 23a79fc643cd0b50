import { existsSync, mkdirSync, renameSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { Failure } from "../failure.ts";
import { runChild } from "./child.ts";
import { downloadRelease, EXECUTABLE } from "./nats-release.ts";
import { causeOf, type Scope, scratchFolder } from "./scope.ts";

export const PINNED_VERSION = "2.15.3";
export const OLDEST_VERSION = "2.10.11";

export interface NatsBinary {
  path: string;
  /** Without the `v`. */
  version: string;
}

export interface BinaryRequest {
  env: NodeJS.ProcessEnv;
  /** Exactly this version, with or without the `v`. Without it, any that is recent enough. */
  version?: string;
  /** Gets a line before anything is built or downloaded. */
  notify: (message: string) => void;
}

/** NATS_SERVER_BIN, else the one on PATH, else the one in the user's cache, which is filled if need be. */
export async function findNatsServer(scope: Scope, request: BinaryRequest): Promise<NatsBinary> {
  const { env } = request;
  const exact = request.version?.replace(/^v/, "");
  if (exact !== undefined && !/^2\.\d+\.\d+(-[\w.]+)?$/.test(exact)) {
    throw new Failure(
      `${JSON.stringify(request.version)} is no nats-server version; write one like v${PINNED_VERSION}`,
      2,
    );
  }
  if (exact !== undefined && !isAtLeast(exact, OLDEST_VERSION)) {
    throw new Failure(`nats-server ${exact} is too old; ${OLDEST_VERSION} or later is needed`, 2);
  }
  const fits = ({ version }: NatsBinary): boolean => (exact ? version === exact : isAtLeast(version, OLDEST_VERSION));

  if (env.NATS_SERVER_BIN) {
    const named = await inspect(scope, env.NATS_SERVER_BIN, env);
    if ("problem" in named) throw new Failure(`NATS_SERVER_BIN: ${named.problem}`);
    if (fits(named)) return named;
    if (!exact) {
      throw new Failure(
        `NATS_SERVER_BIN: nats-server ${named.version} is too old; ${OLDEST_VERSION} or later is needed`,
      );
    }
  }
  const version = exact ?? PINNED_VERSION;
  const dir = join(cacheFolder(env), "nats-edge-auth", `nats-server-v${version}`);
  for (const path of [EXECUTABLE, join(dir, EXECUTABLE)]) {
    const found = await inspect(scope, path, env);
    if ("version" in found && fits(found)) return found;
  }
  return await install(scope, version, dir, request);
}

/** Compares release numbers. A pre-release counts as its release. */
export function isAtLeast(version: string, least: string): boolean {
  return version.localeCompare(least, "en", { numeric: true }) >= 0;
}

async function inspect(scope: Scope, path: string, env: NodeJS.ProcessEnv): Promise<NatsBinary | { problem: string }> {
  const { status, tail, summary } = await runChild(scope, { name: "nats-server", command: path, args: ["-v"], env });
  if (status !== 0) return { problem: summary };
  const version = /^nats-server: v(\d+\.\d+\.\d+\S*)/m.exec(tail.join("\n"))?.[1];
  return version ? { path, version } : { problem: `${path} is not a nats-server` };
}

/** Each caller works in a folder of its own and then renames, so none ever sees half a file and none needs a lock. */
async function install(scope: Scope, version: string, dir: string, request: BinaryRequest): Promise<NatsBinary> {
  const { env, notify } = request;
  const advice = `Install nats-server ${OLDEST_VERSION} or later, on PATH or named by NATS_SERVER_BIN`;
  try {
    mkdirSync(dir, { recursive: true });
    const work = scratchFolder(scope, dir);
    let fresh = await buildWithGo(scope, version, work, dir, request);
    if (fresh === undefined) {
      notify(`Downloading nats-server v${version} into ${dir}`);
      fresh = await downloadRelease(scope, version, work, env);
    }
    const found = await inspect(scope, fresh, env);
    if ("problem" in found) throw new Error(found.problem);
    if (found.version !== version) throw new Error(`it reports version ${found.version}`);
    const path = join(dir, EXECUTABLE);
    try {
      renameSync(fresh, path);
    } catch (error) {
      // Windows cannot replace a program that another caller has just installed and is running.
      if (!existsSync(path)) throw error;
    }
    return { path, version };
  } catch (error) {
    throw new Failure(`cannot get nats-server v${version}: ${causeOf(error)}. ${advice}`);
  }
}

async function buildWithGo(
  scope: Scope,
  version: string,
  work: string,
  dir: string,
  { env, notify }: BinaryRequest,
): Promise<string | undefined> {
  const go = { name: "go", command: "go", cwd: work, env: { ...env, GOBIN: work, CGO_ENABLED: "0" } };
  if ((await runChild(scope, { ...go, args: ["version"] })).status !== 0) return undefined;
  notify(`Building nats-server v${version} with Go into ${dir}. This happens once, and can take a few minutes.`);
  const exit = await runChild(scope, { ...go, args: ["install", `github.com/nats-io/nats-server/v2@v${version}`] });
  if (exit.status === 0) return join(work, EXECUTABLE);
  scope.signal.throwIfAborted();
  notify(exit.summary);
  return undefined;
}

function cacheFolder(env: NodeJS.ProcessEnv): string {
  if (env.XDG_CACHE_HOME) return env.XDG_CACHE_HOME;
  if (process.platform === "win32" && env.LOCALAPPDATA) return env.LOCALAPPDATA;
  return join(homedir(), process.platform === "darwin" ? "Library/Caches" : ".cache");
}
