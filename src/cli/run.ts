import { type Command, CommanderError } from "commander";
import { Failure } from "./failure.ts";

/** Call it before adding subcommands, which copy these settings. */
export function configure(program: Command): Command {
  return program.exitOverride().configureOutput({
    // A mistyped `--flag=value` may hold a secret.
    outputError: (text, write) => write(text.replace(/(unknown option '[^=\n]*)=.*'/s, "$1'")),
  });
}

/** Turns a usage error or a `Failure` into its one line and its exit status. */
export async function runToExit(work: () => Promise<unknown>): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
    else if (error instanceof Failure) {
      console.error(`error: ${error.message}`);
      process.exitCode = error.exitCode;
    } else throw error;
  }
}
