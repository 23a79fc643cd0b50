// Builds the package into dist/: that of the checkout, or that of the folder given as an argument.
import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { buildRelayFile } from "./relay-file.ts";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const dist = resolve(process.argv[2] ?? ROOT, "dist");

rmSync(dist, { recursive: true, force: true });
// An install from a git URL runs this too. Types are for `npm run typecheck`.
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "--noCheck", "--outDir", dist], {
  cwd: ROOT,
  stdio: "inherit",
});
chmodSync(join(dist, "cli/main.js"), 0o755);
cpSync(join(ROOT, "src/console/page/styles"), join(dist, "console/page/styles"), { recursive: true });
await buildRelayFile(join(dist, "nats-edge-auth-relay.mjs"));
