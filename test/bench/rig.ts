import { execFile } from "node:child_process";
import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { buildRelayFile } from "../../scripts/relay-file.ts";
import { scratchFolder } from "../../src/cli/stack/scope.ts";
import { startIssuer } from "../support/stack.ts";
import { userClaims } from "./users.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const run = promisify(execFile);

/** What the measures share. Each piece is made when it is first asked for, and lasts until the scope closes. */
export function createRig(scope, sizes) {
  const dir = scratchFolder(scope);
  const made = new Map();

  function once(key, make) {
    if (!made.has(key)) made.set(key, make());
    return made.get(key);
  }

  const issuer = () =>
    once("issuer", async () => {
      const started = await startIssuer();
      scope.defer(started.stop);
      return started;
    });

  /** `callout`, `load` or `link`. */
  async function goProgram(name) {
    await once("go", () => run("go", ["build", "-o", `${dir}/`, "./..."], { cwd: join(ROOT, "test/bench/go") }));
    return join(dir, name);
  }

  const relayFile = () =>
    once("relay", async () => {
      await buildRelayFile(join(dir, "relay.mjs"));
      return join(dir, "relay.mjs");
    });

  /** What `wrangler deploy` would upload for the example policies, after `editPolicies` has had their identity.yaml. */
  const workerScript = (editPolicies = String) =>
    once(editPolicies, async () => {
      const copy = scratchFolder(scope, dir);
      for (const name of ["src", "policies", "package.json", "tsconfig.json", "wrangler.toml"]) {
        cpSync(join(ROOT, name), join(copy, name), { recursive: true });
      }
      symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
      const identity = join(copy, "policies/identity.yaml");
      writeFileSync(identity, editPolicies(readFileSync(identity, "utf8")));
      const env = {
        ...process.env,
        OIDC_ISSUER: (await issuer()).url,
        // Each of these three would leave loopback.
        WRANGLER_SEND_METRICS: "false",
        WRANGLER_HIDE_BANNER: "true",
        npm_config_update_notifier: "false",
        WRANGLER_LOG_PATH: copy,
      };
      const args = ["node_modules/wrangler/bin/wrangler.js", "deploy", "--dry-run", "--outdir=out"];
      await run(process.execPath, args, { cwd: copy, env });
      return readFileSync(join(copy, "out/entry.js"), "utf8");
    });

  /** A file for the load generator, of `count` results of `make`: the credential fields of a CONNECT. */
  const credentials = (name, count, make) =>
    once(`credentials ${name}`, async () => {
      const lines = [];
      while (lines.length < count) {
        const chunk = Array.from({ length: Math.min(256, count - lines.length) }, (_, at) => make(lines.length + at));
        for (const fields of await Promise.all(chunk)) lines.push(JSON.stringify(fields).slice(1, -1));
      }
      const file = join(dir, `${name}.txt`);
      writeFileSync(file, lines.join("\n"));
      return file;
    });

  /** The same, of a new user's token on each line. */
  async function tokens(name = "tokens", count = sizes.tokens, claims = {}) {
    const { url, token } = await issuer();
    return await credentials(name, count, async () => ({ auth_token: await token(userClaims(url, claims)) }));
  }

  return { scope, sizes, once, issuer, goProgram, relayFile, workerScript, credentials, tokens };
}
