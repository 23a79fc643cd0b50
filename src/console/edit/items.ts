// The items that the console edits: as a file holds them, as the page's forms do, and as they are written.
import { type Diagnostic, quote } from "../../compiler/diagnostic.ts";
import { Report } from "../../compiler/report.ts";
import { grant, rbacPolicy } from "../../compiler/schema/sections.ts";
import type { Source } from "../../compiler/source-file.ts";
import { parseDocuments } from "../../compiler/yaml/parse.ts";
import { toPlain } from "../../compiler/yaml/tree.ts";
import { isRecord } from "../../policy/claims.ts";
import type { Edit, GrantForm, RbacForm } from "../requests.ts";

export type Written = Record<string, unknown>;

const NOUNS = { rbac_policies: "RBAC policy", grants: "grant", tests: "test" } as const;

/** An edit in the file's terms. Both sides are in their shortest spelling, so equal meaning is equal value. */
export interface ItemEdit {
  list: keyof typeof NOUNS;
  file: string;
  before?: Written;
  after?: Written;
  /** The new name of each RBAC policy that is edited along with this. */
  renames?: ReadonlyMap<unknown, string>;
}

/** One addition, one deletion, or any number of changes to the items of one list in one file. */
export type Batch = [ItemEdit, ...ItemEdit[]];

/** A rename may change a thousand grants, and each batch costs a few parses of its file. */
export function batchesOf(edits: ItemEdit[]): Batch[] {
  const batches = new Map<unknown, Batch>();
  for (const edit of edits) {
    const key = edit.before && edit.after ? `${edit.list} ${edit.file}` : edit;
    const batch = batches.get(key);
    if (batch) batch.push(edit);
    else batches.set(key, [edit]);
  }
  return [...batches.values()];
}

export function describe({ list, before, after }: ItemEdit): string {
  return `the ${NOUNS[list]} ${quote(String((before ?? after)?.name))}`;
}

/** One item of a top-level list, or one setting, with its aliases and merge keys resolved. */
export interface Entry {
  list: string;
  name: string | undefined;
  value: unknown;
}

export function entriesOf(source: Source): { entries: Entry[] } | { diagnostics: Diagnostic[] } {
  const report = new Report();
  const roots = parseDocuments(source, report);
  if (!roots) return { diagnostics: report.diagnostics() };
  const entries = roots.flatMap((root) => {
    const keys = root.node.kind === "map" ? [...root.node.entries.keys()] : ["policies"];
    const lists = keys.filter((key) => !key.startsWith("x-"));
    return lists.flatMap((list) =>
      (root.has(list) ? root.at(list) : root).items().map((item) => {
        const value = toPlain(item.node);
        const name = isRecord(value) ? (value.id ?? value.name ?? value.user) : undefined;
        return { list, name: name === undefined ? undefined : String(name), value };
      }),
    );
  });
  return { entries };
}

export function readRbacForm(value: unknown): RbacForm | undefined {
  const { data } = rbacPolicy.safeParse(value);
  if (!data) return undefined;
  return {
    name: data.name,
    description: data.description ?? "",
    mode: data.expr === undefined ? "conditions" : "expression",
    roles: (data.roles ?? []).map((role) =>
      typeof role === "string" ? { name: role, required: false } : { ...role, required: role.required ?? false },
    ),
    groups: (data.groups ?? []).map((group) =>
      typeof group === "string"
        ? { path: group, extendChildren: false }
        : { path: group.path, extendChildren: group.extend_children ?? false },
    ),
    expr: data.expr?.trim() ?? "",
    fetchRoles: data.fetch_roles ?? false,
  };
}

export function readGrantForm(value: unknown): GrantForm | undefined {
  const { data } = grant.safeParse(value);
  if (!data) return undefined;
  return {
    name: data.name,
    description: data.description ?? "",
    account: data.account,
    providers: data.provider ?? [],
    rbacPolicies: data.rbac_policies,
    strategy: data.decision_strategy ?? "unanimous",
    policies: data.policies,
  };
}

/** Without the keys that have nothing to say. */
export function compact(value: Written): Written {
  const says = (item: unknown): boolean => (Array.isArray(item) ? item.length > 0 : Boolean(item));
  return Object.fromEntries(Object.entries(value).filter(([, item]) => says(item)));
}

function writeRbac({ name, description, mode, expr, fetchRoles, ...lists }: RbacForm): Written {
  const roles = lists.roles.map((role) => (role.client || role.required ? compact(role) : role.name));
  const groups = lists.groups.map(({ path, extendChildren }) =>
    extendChildren ? { path, extend_children: true } : path,
  );
  const test = mode === "conditions" ? { roles, groups } : { expr: expr.trim() };
  return { name, ...compact({ description, ...test, fetch_roles: fetchRoles }) };
}

function writeGrant({ name, description, account, providers, rbacPolicies, strategy, policies }: GrantForm): Written {
  const head = compact({ description, provider: providers });
  return { name, ...head, account, rbac_policies: rbacPolicies, decision_strategy: strategy, policies };
}

export function toItemEdit(edit: Edit): ItemEdit {
  return edit.list === "grants"
    ? { ...edit, before: edit.before && writeGrant(edit.before), after: edit.after && writeGrant(edit.after) }
    : { ...edit, before: edit.before && writeRbac(edit.before), after: edit.after && writeRbac(edit.after) };
}

/** A file's item in its shortest spelling, if it is a valid one. */
export function respell(list: ItemEdit["list"], value: unknown): unknown {
  if (list === "tests") return value;
  const form = list === "grants" ? readGrantForm(value) : readRbacForm(value);
  return form && ("account" in form ? writeGrant(form) : writeRbac(form));
}
