// The package is on no registry, so a project carries its own copy. That works however this copy was installed.
import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { Failure } from "../failure.ts";
import { causeOf } from "../stack/scope.ts";

/** What `init` reads of our package.json. */
export interface Manifest {
  name: string;
  version: string;
  files: string[];
  dependencies: Record<string, string>;
  devDependencies: Record<string, string>;
  allowScripts: Record<string, boolean>;
}

const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
const FROM_SOURCE = extname(import.meta.url) === ".ts";

export function ownPackage(): Manifest {
  return JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
}

/** The tarball of the running package. */
export function packOwnPackage(manifest: Manifest): Uint8Array {
  let stage: string | undefined;
  try {
    stage = mkdtempSync(join(tmpdir(), "nats-edge-auth-"));
    for (const name of [...manifest.files, "README.md", "LICENSE"]) {
      // A checkout's dist may be stale or missing.
      if (name === "dist" && FROM_SOURCE) run(process.execPath, [join(ROOT, "scripts/build.ts"), stage], ROOT);
      else if (existsSync(join(ROOT, name))) cpSync(join(ROOT, name), join(stage, name), { recursive: true });
    }
    // npm pack would run `prepare`, and an installed copy has no sources to build.
    writeFileSync(join(stage, "package.json"), JSON.stringify({ ...manifest, scripts: undefined }, null, 2));
    run("npm", ["pack", "--offline", "--loglevel=error", "--no-dry-run", "--pack-destination=."], stage);
    return readFileSync(join(stage, `${manifest.name}-${manifest.version}.tgz`));
  } catch (error) {
    const advice = "Nothing was written. With --package, the project needs no copy.";
    throw new Failure(`cannot pack a copy of ${manifest.name}: ${causeOf(error)}. ${advice}`);
  } finally {
    if (stage !== undefined) rmSync(stage, { recursive: true, force: true });
  }
}

function run(command: string, args: string[], cwd: string): void {
  // On Windows npm is a batch file, which only a shell can start.
  const shell = command === "npm" && process.platform === "win32";
  const { error, status, stdout, stderr } = spawnSync(command, args, { cwd, shell, encoding: "utf8" });
  if (error) throw new Error(`${command} did not start (${error.message})`);
  if (status !== 0) throw new Error(`${command} failed (${`${stderr}${stdout}`.trim().split("\n", 1)})`);
}
