import type { z } from "zod";
import { isRecord } from "../../policy/claims.ts";
import { quote } from "../diagnostic.ts";
import type { Report } from "../report.ts";
import { didYouMean, suggest } from "../suggest.ts";
import type { Cursor, Located } from "../yaml/cursor.ts";
import { quotingHint } from "../yaml/hints.ts";
import { toPlain } from "../yaml/tree.ts";
import { HELP } from "./values.ts";

type Issue = z.core.$ZodIssue;

const TYPE_NAMES: Record<string, string> = { string: "text", array: "a list", object: "a map", record: "a map" };

/** The checked value, or `undefined` once its faults are reported. */
export function validate<T>(
  schema: z.ZodType<T>,
  cursor: Cursor,
  report: Report,
  input: unknown = toPlain(cursor.node),
): Located<T> | undefined {
  const result = schema.safeParse(input);
  if (result.success) return { value: result.data, cursor };
  const issues = flatten(result.error.issues, []);
  const meant = new Set<string>();
  for (const issue of issues) {
    if (issue.code !== "unrecognized_keys") continue;
    const known = issue.message.split(" ");
    const holder = issue.path.reduce(child, input);
    for (const key of issue.keys) {
      reportUnknownKey(key, known, cursor.at(...issue.path), report);
      const likely = suggest(key, known);
      meant.add([...issue.path, likely].join());
      if (!isRecord(holder)) continue;
      if (likely !== undefined) holder[likely] ??= holder[key];
      delete holder[key];
    }
  }
  // The build has failed by now. Going on with the keys put right finds the faults behind them in the same run.
  if (meant.size > 0) return validate(schema, cursor, report, input);
  for (const issue of issues) reportIssue(issue, cursor, input, report);
  return undefined;
}

export function reportUnknownKey(key: string, known: string[], holder: Cursor, report: Report): void {
  report.error("unknown_key", holder.key(key), `unknown key ${quote(key)}`, quotingHint(key) ?? didYouMean(key, known));
}

function child(value: unknown, step: PropertyKey): unknown {
  return typeof value === "object" && value !== null ? Reflect.get(value, step) : undefined;
}

function isWrongType(issues: Issue[]): boolean {
  return issues.every(
    (issue) =>
      issue.path.length === 0 &&
      (issue.code === "invalid_type" || (issue.code === "invalid_union" && issue.errors.every(isWrongType))),
  );
}

/** Of a union, only the form that the author evidently meant is reported. */
function flatten(issues: Issue[], prefix: PropertyKey[]): Issue[] {
  return issues.flatMap((issue) => {
    const path = [...prefix, ...issue.path];
    const meant = issue.code === "invalid_union" ? issue.errors.find((form) => !isWrongType(form)) : undefined;
    return meant ? flatten(meant, path) : [{ ...issue, path }];
  });
}

function expectedTypes(issue: Issue): string[] {
  if (issue.code === "invalid_union") return issue.errors.flat().flatMap(expectedTypes);
  return issue.code === "invalid_type" ? [TYPE_NAMES[issue.expected] ?? `a ${issue.expected}`] : [];
}

function reportIssue(issue: Issue, root: Cursor, input: unknown, report: Report): void {
  const found = issue.path.reduce(child, input);
  const key = String(issue.path.findLast((step) => typeof step === "string") ?? "");
  const cursor = root.at(...issue.path);
  const types = new Set(expectedTypes(issue));
  if (types.size === 0) {
    const [message, help] = issue.message.split(HELP);
    report.error("invalid_value", cursor, key ? `${quote(key)}: ${message}` : `${message}`, help || undefined);
  } else if (found === undefined) {
    report.error("missing_key", cursor, `${quote(key)} is missing`);
  } else if (found === null) {
    const help =
      key === "match"
        ? "add an entry, or remove the whole binding; with no entries it would admit everyone"
        : "give it a value, or remove it; an empty list is [] and an empty map is {}";
    const at = issue.path.at(-1) === key ? root.at(...issue.path.slice(0, -1)).key(key) : cursor;
    report.error("invalid_value", at, `${key ? quote(key) : "an entry"} has no value`, help);
  } else {
    if (types.has("text")) for (const type of ["a number", "a boolean"]) types.delete(type);
    const kind = Array.isArray(found) ? "a list" : isRecord(found) ? "a map" : "text";
    const help = kind === "a map" && types.has("text") ? "quote a value that holds `: `" : undefined;
    const message = `${key ? `${quote(key)}: ` : ""}expected ${[...types].join(" or ")}, found ${kind}`;
    report.error("invalid_value", cursor, message, help);
  }
}
