import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { expect, it, onTestFinished } from "vitest";
import { COMPATIBILITY_DATE, COMPATIBILITY_FLAGS } from "../../src/worker/compatibility.ts";
import { createWorker } from "../../src/worker/index.ts";
import { ROOT } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { startWorker } from "../support/stack.ts";
import { harness } from "./harness.ts";

function copyOfCheckout() {
  const dir = tempFolder();
  for (const name of ["src", "policies", "package.json", "tsconfig.json", "wrangler.toml"]) {
    cpSync(join(ROOT, name), join(dir, name), { recursive: true });
  }
  symlinkSync(join(ROOT, "node_modules"), join(dir, "node_modules"));
  return dir;
}

async function dryRun(dir) {
  const child = spawn(
    process.execPath,
    ["node_modules/wrangler/bin/wrangler.js", "deploy", "--dry-run", "--outdir=out"],
    {
      cwd: dir,
      // The banner comes with a look for a newer wrangler, which would leave loopback.
      env: {
        ...process.env,
        WRANGLER_HIDE_BANNER: "true",
        WRANGLER_LOG_PATH: dir,
        npm_config_update_notifier: "false",
      },
      stdio: ["ignore", "pipe", "pipe"],
    },
  );
  const [stdout, stderr, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  return { status, output: stdout + stderr };
}

it("wrangler.toml has the tested compatibility, no preview URLs, and watches the policies", () => {
  const lines = readFileSync(join(ROOT, "wrangler.toml"), "utf8").split(/\r?\n/);
  const setting = (name) => JSON.parse(lines.find((line) => line.startsWith(`${name} = `)).slice(name.length + 3));
  expect(setting("compatibility_date")).toBe(COMPATIBILITY_DATE);
  expect(setting("compatibility_flags")).toEqual(COMPATIBILITY_FLAGS);
  expect(setting("preview_urls")).toBe(false);
  expect(setting("watch_dir")).toEqual(["src", "policies"]);
});

it("wrangler builds the checkout into a small Worker that serves its policies", async () => {
  const dir = copyOfCheckout();
  const { status, output } = await dryRun(dir);
  expect(status, output).toBe(0);

  const script = readFileSync(join(dir, "out/entry.js"), "utf8");
  expect(gzipSync(script).length).toBeLessThan(100_000);
  const { sources } = JSON.parse(readFileSync(join(dir, "out/entry.js.map"), "utf8"));
  const packages = new Set(sources.flatMap((path) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? []));
  expect([...packages].sort()).toEqual(["@noble/ciphers", "@noble/hashes", "hono", "jose"]);

  const { env, tokens, server } = harness({ xkey: true });
  const worker = await startWorker({ script, secrets: env });
  onTestFinished(worker.stop);
  const response = await fetch(`${worker.url}/v1/callout`, {
    method: "POST",
    headers: { authorization: `Bearer ${tokens.relay}` },
    body: JSON.stringify({ requests: [server.request({})] }),
  });
  expect(server.read((await response.json()).responses[0]).error).toMatch(/^token_missing /);
  const { hash } = JSON.parse(readFileSync(join(dir, ".build/bundle.json"), "utf8"));
  expect(await worker.log.waitFor({ event: "login" })).toMatchObject({ bundle: hash });
});

it("wrangler stops at an invalid policy file, even with an earlier bundle in place", async () => {
  const dir = copyOfCheckout();
  cpSync(tempFolder({ "bundle.json": JSON.stringify(harness().bundle) }), join(dir, ".build"), { recursive: true });
  writeFileSync(join(dir, "policies/broken.yaml"), "role_binding: [{ user_account: NOWHERE }]\n");
  const { status, output } = await dryRun(dir);
  expect(status).toBe(1);
  expect(output).toMatch(/broken\.yaml:1:\d+: error /);
  expect(existsSync(join(dir, "out/entry.js"))).toBe(false);
});

it("createWorker says what it takes when it is given another file", () => {
  expect(() => createWorker({ accounts: ["APP"] })).toThrow("nats-edge-auth build");
});
