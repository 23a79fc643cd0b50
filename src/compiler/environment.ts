import { own } from "../policy/bundle.ts";
import type { Report } from "./report.ts";
import type { Cursor } from "./yaml/cursor.ts";

export type Environment = Readonly<Record<string, string | undefined>>;

/** The value with each `${NAME}` and `${NAME:-default}` filled in. A variable's text is never read as YAML. */
export function withEnvironment(cursor: Cursor, env: Environment, report: Report): unknown {
  const { node } = cursor;
  if (node.kind === "list") return cursor.items().map((item) => withEnvironment(item, env, report));
  if (node.kind === "map") {
    return Object.fromEntries(
      [...node.entries.keys()].map((key) => [key, withEnvironment(cursor.at(key), env, report)]),
    );
  }
  if (typeof node.value !== "string") return node.value;
  const fill = (whole: string, name: string | undefined, fallback: string | undefined, offset: number): string => {
    if (whole === "$${") return "${";
    const value = name === undefined ? undefined : own(env, name) || fallback;
    const at = cursor.within(offset, whole.length);
    if (name === undefined) {
      report.error("invalid_value", at, "malformed environment variable", `write \${NAME} or \${NAME:-default}`);
    } else if (value === undefined) {
      report.error("missing_variable", at, `${name} is not set`, `set it, or give a default: \${${name}:-value}`);
    }
    return value ?? whole;
  };
  return node.value.replace(/\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::-([^{}]*))?\})?/g, fill);
}
