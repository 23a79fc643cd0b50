import { CommanderError } from "commander";
import { Failure } from "./failure.ts";
import { command } from "./relay.ts";

/** Put in by scripts/relay-file.ts, since the one file has no package.json beside it. */
declare const PACKAGE_VERSION: string;

try {
  await command().name("nats-edge-auth-relay").version(PACKAGE_VERSION).exitOverride().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else if (error instanceof Failure) {
    console.error(`error: ${error.message}`);
    process.exitCode = error.exitCode;
  } else throw error;
}
