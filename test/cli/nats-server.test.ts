import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { chmodSync, existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { findNatsServer, isAtLeast, OLDEST_VERSION, PINNED_VERSION } from "../../src/cli/stack/nats-binary.ts";
import { releaseNames } from "../../src/cli/stack/nats-release.ts";
import { createScope } from "../../src/cli/stack/scope.ts";
import { ROOT } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";

const fakeServer = (version) => `#!/bin/sh\necho "nats-server: v${version}"\n`;

/** A folder of executable scripts. */
function programs(scripts) {
  const dir = tempFolder(scripts);
  for (const name of Object.keys(scripts)) chmodSync(join(dir, name), 0o755);
  return dir;
}

/** A release site on loopback with one version. */
async function startMirror(version, { change = (files) => files, content = fakeServer(version) } = {}) {
  const { folder, archive } = releaseNames(version);
  const bytes = execFileSync("tar", ["-czf", "-", folder], { cwd: programs({ [`${folder}/nats-server`]: content }) });
  const sum = createHash("sha256").update(bytes).digest("hex");
  const files = change({ [archive]: bytes, SHA256SUMS: `${"0".repeat(64)}  other.zip\n${sum}  ${archive}\n` }, archive);
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request.url);
    const body = files[request.url.replace(`/v${version}/`, "")];
    response.writeHead(body === undefined ? 404 : 200).end(body);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close());
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}

/** A machine with an empty cache, and on its PATH only these scripts and the tools that unpack. */
function machine(mirror, scripts = {}) {
  const bin = programs(scripts);
  for (const tool of ["tar", "gzip", "cp"]) {
    symlinkSync(execFileSync("/bin/sh", ["-c", `command -v ${tool}`], { encoding: "utf8" }).trim(), join(bin, tool));
  }
  const cache = tempFolder();
  const notes = [];
  return {
    notes,
    cached: (version) => join(cache, "nats-edge-auth", `nats-server-v${version}`),
    find({ env, version } = {}) {
      const scope = createScope();
      const fullEnv = { PATH: bin, XDG_CACHE_HOME: cache, NATS_SERVER_MIRROR: mirror.url, ...env };
      return findNatsServer(scope, { env: fullEnv, version, notify: (note) => notes.push(note) }).finally(scope.close);
    },
  };
}

describe("finding a nats-server", () => {
  it("prefers NATS_SERVER_BIN, then PATH, and downloads nothing", async () => {
    const mirror = await startMirror(PINNED_VERSION);
    const here = machine(mirror, { "nats-server": fakeServer(OLDEST_VERSION) });
    const named = join(programs({ mine: fakeServer("2.12.0") }), "mine");
    expect(await here.find({ env: { NATS_SERVER_BIN: named } })).toEqual({ path: named, version: "2.12.0" });
    expect(await here.find()).toEqual({ path: "nats-server", version: OLDEST_VERSION });
    expect(mirror.requests).toEqual([]);
  });

  it.each([
    ["missing", undefined, /^NATS_SERVER_BIN: cannot run nats-server \(.*\): no such file$/],
    ["too old", fakeServer("2.9.10"), /^NATS_SERVER_BIN: nats-server 2\.9\.10 is too old; 2\.10\.11 or later/],
    ["another program", "#!/bin/sh\necho hello\n", /^NATS_SERVER_BIN: .* is not a nats-server$/],
  ])("says so when NATS_SERVER_BIN is %s", async (_title, script, message) => {
    const path = join(programs(script ? { mine: script } : {}), "mine");
    const here = machine(await startMirror(PINNED_VERSION));
    await expect(here.find({ env: { NATS_SERVER_BIN: path } })).rejects.toThrow(message);
  });

  it("passes over an old server on PATH, downloads the pinned one once, and says so", async () => {
    const mirror = await startMirror(PINNED_VERSION);
    const here = machine(mirror, { "nats-server": fakeServer("2.9.10") });
    const expected = { path: join(here.cached(PINNED_VERSION), "nats-server"), version: PINNED_VERSION };
    expect(await here.find()).toEqual(expected);
    expect(await here.find()).toEqual(expected);
    expect(mirror.requests).toHaveLength(2);
    expect(here.notes).toEqual([`Downloading nats-server v${PINNED_VERSION} into ${here.cached(PINNED_VERSION)}`]);
  });

  it("gets an exact version although a newer one is at hand", async () => {
    const here = machine(await startMirror("2.10.29"), { "nats-server": fakeServer("2.12.0") });
    expect(await here.find({ version: "v2.10.29" })).toMatchObject({ version: "2.10.29" });
    await expect(here.find({ version: "../latest" })).rejects.toThrow("is no nats-server version");
    await expect(here.find({ version: "2.10.9" })).rejects.toThrow("too old");
  });

  it("gives callers that ask at once the same whole file", async () => {
    const here = machine(await startMirror(PINNED_VERSION));
    const found = await Promise.all(Array.from({ length: 5 }, () => here.find()));
    expect(new Set(found.map(({ path }) => path)).size).toBe(1);
    expect(readFileSync(found[0].path, "utf8")).toBe(fakeServer(PINNED_VERSION));
    expect(readdirSync(here.cached(PINNED_VERSION))).toEqual(["nats-server"]);
  });

  it.each([
    ["does not match its sum", { change: (files, archive) => ({ ...files, [archive]: "other" }) }, "does not match"],
    ["has no published sum", { change: (files) => ({ ...files, SHA256SUMS: "" }) }, "the release has no nats-server-"],
    ["is missing", { change: ({ SHA256SUMS }) => ({ SHA256SUMS }) }, "answered 404"],
    ["holds another version", { content: fakeServer("2.11.0") }, "it reports version 2.11.0"],
  ])("keeps nothing of an archive that %s", async (_title, options, message) => {
    const here = machine(await startMirror(PINNED_VERSION, options));
    await expect(here.find()).rejects.toThrow(message);
    expect(readdirSync(here.cached(PINNED_VERSION))).toEqual([]);
  });

  it.each([
    ["is plain HTTP", "http://mirror.invalid", "NATS_SERVER_MIRROR must be an https URL", 0],
    ["has a password", "https://user:hunter2@mirror.invalid", "NATS_SERVER_MIRROR must be an https URL", 0],
    ["redirects to plain HTTP", "https://mirror.invalid", "redirects to plain HTTP", 1],
  ])("takes nothing from a mirror that %s", async (_title, url, message, calls) => {
    const fetch = vi.spyOn(globalThis, "fetch").mockResolvedValue({ ok: true, url: "http://mirror.invalid/moved" });
    onTestFinished(() => fetch.mockRestore());
    const error = await machine({ url })
      .find()
      .catch((thrown) => thrown);
    expect(error.message).toContain(message);
    expect(error.message).not.toContain("hunter2");
    expect(fetch).toHaveBeenCalledTimes(calls);
  });

  it("builds with Go where there is one", async () => {
    const mirror = await startMirror(PINNED_VERSION);
    const built = join(programs({ built: fakeServer(PINNED_VERSION) }), "built");
    const wanted = `install github.com/nats-io/nats-server/v2@v${PINNED_VERSION}`;
    const here = machine(mirror, { go: `#!/bin/sh\n[ "$*" != "${wanted}" ] || cp "${built}" "$GOBIN/nats-server"\n` });
    expect(existsSync((await here.find()).path)).toBe(true);
    expect(here.notes).toEqual([expect.stringContaining("with Go")]);
    expect(mirror.requests).toEqual([]);
  });

  it("downloads when Go cannot build it", async () => {
    const go = '#!/bin/sh\n[ "$1" = version ] || { echo "requires a newer go" >&2; exit 1; }\n';
    const here = machine(await startMirror(PINNED_VERSION), { go });
    expect(await here.find()).toMatchObject({ version: PINNED_VERSION });
    expect(here.notes[1]).toBe("go exited with status 1: requires a newer go");
  });

  it("compares versions by number", () => {
    const verdicts = ["2.9.25", "2.10.2", "2.10.11", "2.11.0-RC.1"].map((version) => isAtLeast(version, "2.10.11"));
    expect(verdicts).toEqual([false, false, true, true]);
  });

  it("is documented with the versions in the code", () => {
    const page = readFileSync(`${ROOT}docs/local.md`, "utf8");
    expect(page).toContain(`${OLDEST_VERSION} or later`);
    expect(page).toContain(`v${PINNED_VERSION}`);
  });
});
