// Reads the files into checked sections. Names are not resolved yet.
import type { z } from "zod";
import { type Diagnostic, quote } from "./diagnostic.ts";
import { type Environment, withEnvironment } from "./environment.ts";
import { Report } from "./report.ts";
import { LISTS, SETTINGS, version } from "./schema/sections.ts";
import { reportUnknownKey, validate } from "./schema/validate.ts";
import { keysOf } from "./schema/values.ts";
import type { Source } from "./source-file.ts";
import type { Cursor, Located } from "./yaml/cursor.ts";
import { parseDocuments } from "./yaml/parse.ts";

type ListKey = keyof typeof LISTS;
type SettingKey = keyof typeof SETTINGS;

export type Item<K extends ListKey> = Located<z.output<(typeof LISTS)[K]>>;

export type Model = { [K in ListKey]: Item<K>[] } & {
  [K in SettingKey]: Located<z.output<(typeof SETTINGS)[K]>> | undefined;
} & {
  /** The names in each list, those of faulty items too, so that one fault is not reported again at each use. */
  names: (list: ListKey) => ReadonlySet<string>;
  /** False when a file could not be parsed, so that a name may only seem to be missing. */
  complete: boolean;
};

const TOP_LEVEL = ["version", ...keysOf(SETTINGS), ...keysOf(LISTS)];
const FROM_ENVIRONMENT = ["providers", "accounts", "nats"];
const NAME_KEYS: Partial<Record<ListKey, string>> = { policies: "id", users: "user" };

export function reportDuplicate(what: string, second: Cursor, first: Cursor, report: Report): void {
  report.error("duplicate", second, `${what} is given twice; first at ${first.origin()}`, undefined, first);
}

export function readModel(sources: readonly Source[], env: Environment, report: Report): Model {
  const sections = new Map<string, Cursor[]>(TOP_LEVEL.map((key) => [key, []]));
  let complete = true;
  for (const source of sources) {
    const roots = parseDocuments(source, report);
    if (!roots?.map((root) => gather(root, sections, report)).every(Boolean)) complete = false;
  }
  for (const cursor of sections.get("version") ?? []) validate(version, cursor, report);

  const check = <T>(key: string, schema: z.ZodType<T>, cursor: Cursor): Located<T> | undefined => {
    if (!FROM_ENVIRONMENT.includes(key)) return validate(schema, cursor, report);
    const errorsBefore = report.errorCount;
    const input = withEnvironment(cursor, env, report);
    return report.errorCount > errorsBefore ? undefined : validate(schema, cursor, report, input);
  };
  const setting = <T>(key: SettingKey, schema: z.ZodType<T>): Located<T> | undefined => {
    const [first, ...others] = sections.get(key) ?? [];
    const keyOf = (value: Cursor): Cursor => value.parent?.key(key) ?? value;
    for (const other of first ? others : []) reportDuplicate(quote(key), keyOf(other), keyOf(first ?? other), report);
    return first && check(key, schema, first);
  };
  const names = new Map<ListKey, Set<string>>();
  const list = <T extends Record<string, unknown>>(key: ListKey, schema: z.ZodType<T>): Located<T>[] => {
    const nameKey = NAME_KEYS[key] ?? "name";
    const seen = new Map<string, Cursor>();
    const cursors = (sections.get(key) ?? []).flatMap((section) => section.items());
    const items = cursors.flatMap((cursor) => {
      const item = check(key, schema, cursor);
      const at = cursor.at(nameKey);
      const name = item ? item.value[nameKey] : at.node.kind === "scalar" ? String(at.node.value) : undefined;
      const first = typeof name === "string" ? seen.get(name) : undefined;
      if (first) reportDuplicate(`${quote(String(name))} in ${key}`, at, first, report);
      else if (typeof name === "string") seen.set(name, at);
      return item ?? [];
    });
    names.set(key, new Set(seen.keys()));
    return items;
  };

  return {
    nats: setting("nats", SETTINGS.nats),
    session: setting("session", SETTINGS.session),
    role_binding_matching_strategy: setting("role_binding_matching_strategy", SETTINGS.role_binding_matching_strategy),
    default_permissions: setting("default_permissions", SETTINGS.default_permissions),
    accounts: list("accounts", LISTS.accounts),
    providers: list("providers", LISTS.providers),
    role_binding: list("role_binding", LISTS.role_binding),
    roles: list("roles", LISTS.roles),
    policies: list("policies", LISTS.policies),
    rbac_policies: list("rbac_policies", LISTS.rbac_policies),
    grants: list("grants", LISTS.grants),
    users: list("users", LISTS.users),
    names: (key) => names.get(key) ?? new Set(),
    complete,
  };
}

/** A file that is named as a test is not compiled, so its denies would be lost without a word. */
export function policiesAmongTests(tests: readonly Source[]): Diagnostic[] {
  const report = new Report();
  const help = "move it to a file without `.test` in its name";
  for (const root of tests.flatMap((source) => parseDocuments(source, new Report()) ?? [])) {
    for (const key of TOP_LEVEL.filter((each) => each !== "version" && root.has(each))) {
      report.error("unknown_key", root.key(key), `${quote(key)} has no effect in a test file`, help);
    }
  }
  return report.diagnostics();
}

/** Files a document's sections under their keys. False if some of it could not be filed. */
function gather(root: Cursor, sections: Map<string, Cursor[]>, report: Report): boolean {
  if (root.node.kind === "scalar") {
    report.error("invalid_value", root, "expected a map of sections, or a list of policies");
    return false;
  }
  if (root.node.kind === "list") {
    sections.get("policies")?.push(root);
    return true;
  }
  const keys = [...root.node.entries.keys()].filter((key) => !key.startsWith("x-") && key !== "$schema");
  for (const key of keys) {
    if (sections.has(key)) sections.get(key)?.push(root.at(key));
    else if (key !== "tests") reportUnknownKey(key, TOP_LEVEL, root, report);
    else report.error("unknown_key", root.key(key), "unknown key `tests`", "tests go in a file named *.test.yaml");
  }
  return keys.every((key) => sections.has(key));
}
