import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { loopbackAddress } from "../../console/guard.ts";
import { runChild } from "./child.ts";
import type { Scope } from "./scope.ts";

const WINDOWS = process.platform === "win32";
export const EXECUTABLE = WINDOWS ? "nats-server.exe" : "nats-server";

const RELEASES_URL = "https://github.com/nats-io/nats-server/releases/download";
const DOWNLOAD_TIMEOUT_MS = 300_000;

/** Node's names for processors, where the release's differ. */
const ARCHITECTURES: Partial<Record<NodeJS.Architecture, string>> = {
  x64: "amd64",
  ia32: "386",
  arm: "arm7",
  ppc64: "ppc64le",
};

/** The archive for this machine, and the one folder inside it. */
export function releaseNames(version: string): { folder: string; archive: string } {
  const system = WINDOWS ? "windows" : process.platform;
  const folder = `nats-server-v${version}-${system}-${ARCHITECTURES[process.arch] ?? process.arch}`;
  return { folder, archive: `${folder}.${WINDOWS ? "zip" : "tar.gz"}` };
}

/** Unpacks the official release into `dir`, once it matches the published sum. Returns the program's path. */
export async function downloadRelease(
  scope: Scope,
  version: string,
  dir: string,
  env: NodeJS.ProcessEnv,
): Promise<string> {
  const site = env.NATS_SERVER_MIRROR || RELEASES_URL;
  // The text is not quoted, as it may hold a password. The error of `fetch` would quote it.
  if (!isSafeSource(site)) {
    throw new Error("NATS_SERVER_MIRROR must be an https URL, or http on loopback, with no user or password");
  }
  const base = `${site.replace(/\/+$/, "")}/v${version}`;
  const { folder, archive } = releaseNames(version);
  const sums = (await download(scope, `${base}/SHA256SUMS`)).toString().split("\n");
  const published = sums.map((line) => line.trim().split(/\s+\*?/)).find(([, name]) => name === archive)?.[0];
  if (published === undefined) throw new Error(`the release has no ${archive}`);
  const bytes = await download(scope, `${base}/${archive}`);
  if (createHash("sha256").update(bytes).digest("hex") !== published) {
    throw new Error(`${archive} does not match its published SHA-256 sum`);
  }
  writeFileSync(join(dir, archive), bytes);
  const args = ["-xf", archive, `${folder}/${EXECUTABLE}`];
  const { status, summary } = await runChild(scope, { name: "tar", command: "tar", args, cwd: dir, env });
  if (status !== 0) throw new Error(summary);
  return join(dir, folder, EXECUTABLE);
}

/** The sums come the same way as the program, so over plain HTTP they would prove nothing. */
function isSafeSource(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, hostname, username, password } = new URL(text);
  const isLocal = protocol === "http:" && loopbackAddress(hostname) !== undefined;
  return (protocol === "https:" || isLocal) && username + password === "";
}

async function download(scope: Scope, url: string): Promise<Buffer> {
  const signal = AbortSignal.any([scope.signal, AbortSignal.timeout(DOWNLOAD_TIMEOUT_MS)]);
  const response = await fetch(url, { signal });
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);
  if (!isSafeSource(response.url)) throw new Error(`${url} redirects to plain HTTP`);
  return Buffer.from(await response.arrayBuffer());
}
