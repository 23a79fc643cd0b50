import { onTestFinished } from "vitest";
import { startChild } from "../../../src/cli/stack/child.ts";
import { createScope } from "../../../src/cli/stack/scope.ts";
import { CLI } from "../../support/cli.ts";
import { createLog } from "../../support/stack/log.ts";

/** The relay as a process with exactly these arguments and variables, until the running test ends. */
export function spawnRelay({ entry = [CLI, "relay"], args = [], env = {}, cwd }) {
  const scope = createScope();
  onTestFinished(() => scope.close());
  const log = createLog("the relay");
  const options = { name: "the relay", command: process.execPath, args: [...entry, ...args], env, cwd };
  return { ...startChild(scope, { ...options, onLine: log.add }), log };
}
