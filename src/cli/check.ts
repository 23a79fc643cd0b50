import { Command } from "commander";
import { formatDiagnostic } from "../compiler/diagnostic.ts";
import { compileFolder } from "../compiler/folder.ts";
import { plural, policiesOption } from "./policies.ts";

interface Options {
  policies: string;
  json?: boolean;
  strict?: boolean;
}

export function command(): Command {
  return new Command("check")
    .description("validate and lint the policies")
    .addOption(policiesOption())
    .option("--json", "print the findings as JSON")
    .option("--strict", "fail on warnings too")
    .addHelpText("after", "\nExample:\n  nats-edge-auth check --strict")
    .action(check);
}

async function check({ policies, json, strict }: Options): Promise<void> {
  const { bundle, diagnostics } = await compileFolder(policies, process.env);
  const errors = diagnostics.filter(({ severity }) => severity === "error").length;
  const warnings = diagnostics.length - errors;
  const ok = bundle !== undefined && !(strict && warnings > 0);
  if (json) console.log(JSON.stringify({ ok, errors, warnings, hash: bundle?.hash, diagnostics }));
  else {
    for (const diagnostic of diagnostics) console.log(`${formatDiagnostic(diagnostic)}\n`);
    const found = [errors > 0 && plural(errors, "error"), warnings > 0 && plural(warnings, "warning")].filter(Boolean);
    console.log(`${policies}: ${found.join(", ") || "ok"}`);
  }
  if (!ok) process.exitCode = 1;
}
