// Other languages' tools, each put in the user's cache on first use.
import { execFile } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

const run = promisify(execFile);

async function cached(name, fill) {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "nats-edge-auth");
  const dir = join(cache, name);
  if (existsSync(dir)) return dir;
  mkdirSync(cache, { recursive: true });
  const work = mkdtempSync(`${dir}-`);
  try {
    await fill(work);
    if (!existsSync(dir)) renameSync(work, dir);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
  return dir;
}

/** The folder that holds `nsc`. */
export const nscFolder = () =>
  cached("nsc-v2.15.0", (cwd) =>
    run("go", ["install", "github.com/nats-io/nsc/v2@v2.15.0"], { cwd, env: { ...process.env, GOBIN: cwd } }),
  );

/** A folder for PYTHONPATH. */
export const natsPyFolder = () =>
  cached("nats-py-2.17.0", (dir) =>
    run("python3", ["-m", "pip", "install", "--disable-pip-version-check", "--target", dir, "nats-py==2.17.0"]),
  );

/** A folder with the go.mod and go.sum of a module that uses nats.go. */
export const natsGoFolder = () =>
  cached("nats.go-v1.53.1", async (cwd) => {
    await run("go", ["mod", "init", "example"], { cwd });
    await run("go", ["get", "github.com/nats-io/nats.go@v1.53.1"], { cwd });
  });
