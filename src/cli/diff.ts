import { Command, Option } from "commander";
import { diffPolicies } from "../compiler/diff/diff.ts";
import { toMarkdown } from "../compiler/diff/markdown.ts";
import { readFolder } from "../compiler/folder.ts";
import { readTests } from "../compiler/tests/read.ts";
import { loadBundle, loadTests, policiesOption } from "./policies.ts";

interface Options {
  policies: string;
  format: "markdown" | "json";
  exitCode?: boolean;
}

export function command(): Command {
  return new Command("diff")
    .description("show what access changes between two policy folders")
    .argument("<old-dir>", "the policies as they were; --policies is the new folder")
    .addOption(policiesOption())
    .addOption(new Option("--format <format>", "how to print it").choices(["markdown", "json"]).default("markdown"))
    .option("--exit-code", "exit with 1 if anything changed")
    .addHelpText("after", "\nExample:\n  nats-edge-auth diff ../main/policies --exit-code")
    .action(diff);
}

async function diff(oldDir: string, { policies, format, exitCode }: Options): Promise<void> {
  // A faulty test in the old folder can no longer be mended, so it does not stop the comparison.
  const before = { bundle: await loadBundle(oldDir), tests: readTests((await readFolder(oldDir)).tests).tests };
  const after = { bundle: await loadBundle(policies), tests: await loadTests(policies) };
  const changes = diffPolicies(before, after, Date.now());
  console.log(format === "json" ? JSON.stringify({ changes }) : toMarkdown(changes));
  if (exitCode && changes.length > 0) process.exitCode = 1;
}
