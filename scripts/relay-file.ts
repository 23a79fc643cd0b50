import { chmod, readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const ROOT = new URL("..", import.meta.url);

// The CommonJS packages inside call `require` for Node's own modules, and an ES module has none.
const BANNER = `#!/usr/bin/env node
import { createRequire as makeRequire } from "node:module";
const require = makeRequire(import.meta.url);`;

/** Bundles the relay into one executable file that needs Node 20 and nothing else. */
export async function buildRelayFile(outfile: string): Promise<void> {
  const { version } = JSON.parse(await readFile(new URL("package.json", ROOT), "utf8"));
  await build({
    absWorkingDir: fileURLToPath(ROOT),
    entryPoints: ["src/cli/relay-standalone.ts"],
    outfile: resolve(outfile),
    bundle: true,
    platform: "node",
    format: "esm",
    target: "node20",
    // V8 keeps the source in memory. Names stay, for stack traces.
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 200,
    banner: { js: BANNER },
    define: { PACKAGE_VERSION: JSON.stringify(version) },
    logLevel: "warning",
  });
  await chmod(outfile, 0o755);
}
