import { z } from "zod";
import { LISTS, policyHead, SETTINGS, statement } from "./sections.ts";
import { many } from "./values.ts";

/** The JSON Schema of a policy file, for editors. It knows shapes; only `check` knows names and subjects. */
export function policyJsonSchema(): Record<string, unknown> {
  const policy = policyHead.extend({ statements: many(statement) });
  const lists = Object.entries({ ...LISTS, policies: policy }).map(([key, item]): [string, z.ZodType] => [
    key,
    many<unknown>(item).nullable(),
  ]);
  const sections = z
    .strictObject({ $schema: z.string(), version: z.literal(1), ...SETTINGS, ...Object.fromEntries(lists) })
    .partial()
    .meta({ patternProperties: { "^x-": {} } });
  const file = z.union([sections, z.array(policy)]).meta({ title: "nats-edge-auth policy file" });
  return z.toJSONSchema(file, { io: "input", target: "draft-7", reused: "ref" });
}
