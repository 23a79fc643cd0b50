// `node with-env.js FILE COMMAND…`, for a project's npm scripts. With Node's own --env-file the shell's variables win,
// and a NATS_URL that is meant for the nats command would send the relay's password to that server.
import { readEnvFile } from "../deployment/env-file.ts";
import { runToExit } from "../run.ts";

const [path = ""] = process.argv.splice(2, 1);

await runToExit(async () => {
  const { values } = readEnvFile(path);
  for (const name of Object.keys(process.env)) if (name.startsWith("NATS_")) delete process.env[name];
  Object.assign(process.env, values);
  await import("../main.ts");
});
