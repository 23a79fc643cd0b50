import { once } from "node:events";
import { stat } from "node:fs/promises";
import { Command, InvalidArgumentError, Option } from "commander";
import { stop as stopEsbuild } from "esbuild";
import { loopbackAddress } from "../console/guard.ts";
import { startConsole } from "../console/server.ts";
import { Failure } from "./failure.ts";
import { policiesOption } from "./policies.ts";
import { causeOf, type Scope } from "./stack/scope.ts";
import { supervise } from "./stack/supervise.ts";

interface Options {
  policies: string;
  listen: { host: string; port: number };
}

const EXAMPLES = `
The address that it prints holds a secret. Whoever has it can edit the policy files.

Examples:
  nats-edge-auth console
  nats-edge-auth console --listen 127.0.0.1:8790 --policies deploy/policies`;

export function command(): Command {
  return new Command("console")
    .description("simulate logins, edit RBAC policies and search rights in a local web page")
    .addOption(policiesOption())
    .addOption(
      new Option("--listen <host:port>", "a loopback address; port 0 for any free one")
        .argParser(parseLoopback)
        .default({ host: "127.0.0.1", port: 0 }, "127.0.0.1:0"),
    )
    .addHelpText("after", EXAMPLES)
    .action(async (options: Options) => {
      await supervise((scope) => run(scope, options));
    });
}

async function run(scope: Scope, { policies: dir, listen }: Options): Promise<void> {
  const found = await stat(dir).catch(() => undefined);
  if (!found?.isDirectory()) throw new Failure(`${dir} is not a folder; name the policy folder with --policies`);
  const running = await startConsole({ dir, env: process.env, ...listen, onError: console.error }).catch((error) => {
    throw new Failure(`cannot start the console on ${listen.host}:${listen.port}: ${causeOf(error)}`);
  });
  scope.defer(running.close);
  await stopEsbuild();
  console.log(`Policy console for ${dir}: ${running.url}`);
  console.log("Keep this address to yourself. Ctrl-C stops the console.");
  await once(scope.signal, "abort");
}

function parseLoopback(text: string): Options["listen"] {
  const [, host, port] = /^(.*):(\d{1,5})$/.exec(text) ?? [];
  if (host === undefined || Number(port) > 65535) throw new InvalidArgumentError("Write HOST:PORT, as 127.0.0.1:8790.");
  if (loopbackAddress(host) === undefined) {
    throw new InvalidArgumentError("The console edits files, so it listens only on 127.0.0.1, [::1] or localhost.");
  }
  return { host, port: Number(port) };
}
