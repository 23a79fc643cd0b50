// `node with-env.js FILE COMMAND…`, for a project's npm scripts. With Node's own --env-file the shell's variables win,
// and a NATS_URL that is meant for the nats command would send the relay's password to that server.
import { readFileSync } from "node:fs";
import { parseEnv } from "node:util";
import { decodeText } from "../../compiler/text.ts";

const [path = ""] = process.argv.splice(2, 1);

try {
  const decoded = decodeText(readFileSync(path));
  if ("error" in decoded) throw new Error(decoded.error);
  for (const name of Object.keys(process.env)) if (name.startsWith("NATS_")) delete process.env[name];
  Object.assign(process.env, parseEnv(decoded.text));
} catch (error) {
  console.error(`error: cannot read ${path}: ${error instanceof Error ? error.message : error}`);
  process.exit(1);
}

await import("../main.ts");
