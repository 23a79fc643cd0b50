#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command } from "commander";
import { own } from "../policy/bundle.ts";
import { configure, runToExit } from "./run.ts";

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
  rotate: () => import("./rotate.ts"),
  schema: () => import("./schema.ts"),
  passwd: () => import("./passwd.ts"),
  import: () => import("./import.ts"),
};

async function main(args: string[]): Promise<void> {
  const { version, description } = createRequire(import.meta.url)("../../package.json");
  const program = configure(new Command("nats-edge-auth")).description(description).version(version);
  const named = own(COMMANDS, args[0] ?? "");
  for (const load of named ? [named] : Object.values(COMMANDS)) {
    program.addCommand((await load()).command().copyInheritedSettings(program));
  }
  await program.parseAsync(args, { from: "user" });
}

await runToExit(() => main(process.argv.slice(2)));
