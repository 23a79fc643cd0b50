import { Command } from "commander";
import { policyJsonSchema } from "../compiler/schema/json-schema.ts";

export function command(): Command {
  return new Command("schema")
    .description("print the JSON Schema of policy files, for editors")
    .addHelpText("after", "\nExample:\n  nats-edge-auth schema > policy.schema.json")
    .action(() => console.log(JSON.stringify(policyJsonSchema(), null, 1)));
}
