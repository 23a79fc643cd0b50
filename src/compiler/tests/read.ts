import type { z } from "zod";
import { parseQuery, type Query } from "../../policy/access.ts";
import { ACTION_NAMES, resolveActions } from "../../policy/actions.ts";
import type { Origin } from "../../policy/bundle.ts";
import { POLICY_REASONS, type PolicyReason } from "../../policy/reasons.ts";
import { type Diagnostic, quote } from "../diagnostic.ts";
import { reportDuplicate } from "../model.ts";
import { Report } from "../report.ts";
import { SCENARIO, type Scenario } from "../scenario.ts";
import { version } from "../schema/sections.ts";
import { reportUnknownKey, validate } from "../schema/validate.ts";
import { keysOf, many, map, NOTES, name, oneOf, text } from "../schema/values.ts";
import type { Source } from "../source-file.ts";
import { didYouMean } from "../suggest.ts";
import type { Cursor } from "../yaml/cursor.ts";
import { parseDocuments } from "../yaml/parse.ts";

export interface AccessExpectation {
  effect: "allow" | "deny";
  action: string;
  resource: string;
  query: Query;
  cursor: Cursor;
}

export interface PolicyTest {
  name: string;
  at: Origin;
  cursor: Cursor;
  scenario: Scenario;
  expect: { refused?: PolicyReason; account?: string; user_id?: string; roles?: string[]; access: AccessExpectation[] };
}

const access = many(map({ action: text, resource: text, domain: text.optional() })).optional();

const test = map({
  name,
  description: NOTES.description,
  ...SCENARIO,
  expect: map({
    refused: oneOf(keysOf(POLICY_REASONS)).optional(),
    account: name.optional(),
    user_id: text.optional(),
    roles: many(name).optional(),
    allow: access,
    deny: access,
  }),
});

const TOP_LEVEL = ["tests", "version", "$schema"];

export function readTests(sources: readonly Source[]): { tests: PolicyTest[]; diagnostics: Diagnostic[] } {
  const report = new Report();
  const tests = sources.flatMap((source) => {
    const inFile = (parseDocuments(source, report) ?? []).flatMap((root) => readDocument(root, report));
    const seen = new Map<string, Cursor>();
    for (const each of inFile) {
      const first = seen.get(each.name);
      if (first) reportDuplicate(`test ${quote(each.name)}`, each.cursor.at("name"), first, report);
      else seen.set(each.name, each.cursor.at("name"));
    }
    return inFile;
  });
  return { tests, diagnostics: report.diagnostics() };
}

function readDocument(root: Cursor, report: Report): PolicyTest[] {
  if (root.node.kind !== "map") {
    report.error("invalid_value", root, "expected a map with `tests`");
    return [];
  }
  for (const key of root.node.entries.keys()) {
    if (!TOP_LEVEL.includes(key) && !key.startsWith("x-")) reportUnknownKey(key, TOP_LEVEL, root, report);
  }
  if (root.has("version")) validate(version, root.at("version"), report);
  return (root.has("tests") ? root.at("tests").items() : []).flatMap((cursor) => readTest(cursor, report) ?? []);
}

function readTest(cursor: Cursor, report: Report): PolicyTest | undefined {
  const value = validate(test, cursor, report)?.value;
  if (!value) return undefined;
  const { name, description: _, expect, ...scenario } = value;
  const { allow = [], deny = [], ...outcome } = expect;
  const count = Object.keys(outcome).length + allow.length + deny.length;
  if (count === 0) {
    report.error(
      "invalid_value",
      cursor.key("expect"),
      "this test expects nothing",
      "add account, refused, allow or deny",
    );
  } else if (outcome.refused !== undefined && count > 1) {
    report.error("invalid_value", cursor.at("expect", "refused"), "a refused login has nothing else to expect");
  }
  const asked = [...readAccess("allow", allow, cursor, report), ...readAccess("deny", deny, cursor, report)];
  return { name, at: cursor.origin(), cursor, scenario, expect: { ...outcome, access: asked } };
}

function readAccess(
  effect: "allow" | "deny",
  entries: NonNullable<z.output<typeof access>>,
  of: Cursor,
  report: Report,
): AccessExpectation[] {
  return entries.flatMap((entry, i) => {
    const cursor = of.at("expect", effect, i);
    const query = parseQuery(entry);
    if (resolveActions(entry.action).length === 0) {
      const help = didYouMean(entry.action, ACTION_NAMES);
      report.error("unknown_action", cursor.at("action"), `unknown action ${quote(entry.action)}`, help);
    } else if (entry.resource.includes("{{")) {
      report.error("invalid_resource", cursor.at("resource"), "a test names a resource with its variables filled in");
    } else if ("error" in query) report.error("invalid_resource", cursor.at("resource"), query.error);
    else return [{ ...entry, effect, query, cursor }];
    return [];
  });
}
