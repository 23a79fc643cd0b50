#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { own } from "../policy/bundle.ts";
import { Failure } from "./failure.ts";

type Loader = () => Promise<{ command: () => Command }>;

// Only the command that runs is loaded, so the relay's memory holds no compiler.
const COMMANDS: Record<string, Loader> = {
  demo: () => import("./demo.ts"),
  init: () => import("./init.ts"),
  check: () => import("./check.ts"),
  build: () => import("./build.ts"),
  explain: () => import("./explain.ts"),
  test: () => import("./test.ts"),
  diff: () => import("./diff.ts"),
  console: () => import("./console.ts"),
  dev: () => import("./dev.ts"),
  token: () => import("./token.ts"),
  serve: () => import("./serve.ts"),
  relay: () => import("./relay.ts"),
  doctor: () => import("./doctor.ts"),
  schema: () => import("./schema.ts"),
  passwd: () => import("./passwd.ts"),
  import: () => import("./import.ts"),
};

async function main(args: string[]): Promise<void> {
  const { version, description } = createRequire(import.meta.url)("../../package.json");
  const program = new Command("nats-edge-auth").description(description).version(version).exitOverride();
  const named = own(COMMANDS, args[0] ?? "");
  for (const load of named ? [named] : Object.values(COMMANDS)) {
    program.addCommand((await load()).command().copyInheritedSettings(program));
  }
  await program.parseAsync(args, { from: "user" });
}

try {
  await main(process.argv.slice(2));
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else if (error instanceof Failure) {
    console.error(`error: ${error.message}`);
    process.exitCode = error.exitCode;
  } else throw error;
}
