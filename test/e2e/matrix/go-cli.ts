import { execFile, spawn } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

export const NATS_CLI_VERSION = "v0.5.0";

/** The path of the Go `nats` client, which is built into the user's cache on first use. */
export async function natsCli() {
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), ".cache");
  const dir = join(cache, "nats-edge-auth", `natscli-${NATS_CLI_VERSION}`);
  const path = join(dir, "nats");
  if (existsSync(path)) return path;
  mkdirSync(dir, { recursive: true });
  // Built aside and renamed, so that a parallel run never sees half a file.
  const work = mkdtempSync(join(dir, "build-"));
  try {
    const args = ["install", `github.com/nats-io/natscli/nats@${NATS_CLI_VERSION}`];
    await promisify(execFile)("go", args, { cwd: work, env: { ...process.env, GOBIN: work } });
    renameSync(join(work, "nats"), path);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
  return path;
}

/**
 * Runs one command in `home`, which is also its whole configuration. It is ended as soon as it prints the server's
 * permission error, since it would otherwise wait for its timeout.
 */
export function runNats(path, args, { url, token, inboxPrefix, home, signal }) {
  const env = { HOME: home, XDG_CONFIG_HOME: home, XDG_DATA_HOME: home, NATS_URL: url, NATS_TOKEN: token };
  const options = { cwd: home, env, signal, stdio: ["ignore", "pipe", "pipe"] };
  const child = spawn(path, ["--inbox-prefix", inboxPrefix, "--timeout", "60s", ...args], options);
  let output = "";
  const refusal = () => /permissions violation for .*/i.exec(output)?.[0];
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => {
      output += text;
      if (refusal()) child.kill("SIGKILL");
    });
  }
  return new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (status) => resolve({ status, output, refusal: refusal() }));
  });
}
