import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { Command } from "commander";
import { writeAtomically } from "../compiler/atomic-write.ts";
import { Failure } from "./failure.ts";
import { loadBundle, policiesOption } from "./policies.ts";

export function command(): Command {
  return new Command("build")
    .description("compile the policies into the bundle that the Worker imports")
    .addOption(policiesOption())
    .option("--out <file>", "where to write the bundle", ".build/bundle.json")
    .addHelpText("after", "\nExample:\n  nats-edge-auth build --policies policies")
    .action(build);
}

async function build({ policies, out }: { policies: string; out: string }): Promise<void> {
  const bundle = await loadBundle(policies, "all");
  try {
    await mkdir(dirname(out), { recursive: true });
    await writeAtomically(out, JSON.stringify(bundle));
  } catch (error) {
    throw new Failure(`cannot write ${out}: ${error instanceof Error ? error.message : error}`);
  }
  console.log(`wrote ${out} (bundle ${bundle.hash})`);
}
