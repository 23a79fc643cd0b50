// The changes that the user has made and not saved.
import type { Catalog, Stored } from "../overview.ts";
import type { Edit, GrantForm, RbacForm } from "../requests.ts";

interface Pending<Form> {
  file: string;
  before?: Form;
  after?: Form;
}

type Changes<Form> = ReadonlyMap<string, Pending<Form>>;

/**
 * By key: an item's saved name, or for a new item something that is no name. Grants list RBAC policies by key, so
 * they follow a rename.
 */
export interface Draft {
  rbacPolicies: Changes<RbacForm>;
  grants: Changes<GrantForm>;
}

export const NO_DRAFT: Draft = { rbacPolicies: new Map(), grants: new Map() };

export interface Item<Form> {
  key: string;
  file: string;
  at?: string;
  form: Form;
  saved?: Form;
  state: "saved" | "new" | "edited" | "deleted";
}

export interface Items {
  rbacPolicies: Item<RbacForm>[];
  grants: Item<GrantForm>[];
}

function same(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

export function newItem<Form>(file: string, form: Form): Item<Form> {
  return { key: `\n${crypto.randomUUID()}`, file, form, state: "new" };
}

/** New items come first, where they are in sight however long the list is. */
function overlay<Form extends { name: string }>(stored: Stored<Form>[], changes: Changes<Form>): Item<Form>[] {
  const onDisk = new Map(stored.map((each) => [each.form.name, each]));
  const keys = [...[...changes.keys()].filter((key) => !onDisk.has(key)), ...onDisk.keys()];
  return keys.flatMap((key): Item<Form> | [] => {
    const { file, form: saved, at } = onDisk.get(key) ?? {};
    const change = changes.get(key);
    if (!change) return file !== undefined && saved ? { key, file, at, form: saved, saved, state: "saved" } : [];
    const form = change.after ?? change.before;
    const state = !change.before ? "new" : change.after ? "edited" : "deleted";
    return form ? { key, file: change.file, at, form, saved: change.before, state } : [];
  });
}

export function itemsOf(catalog: Catalog, draft: Draft): Items {
  return {
    rbacPolicies: overlay(catalog.rbacPolicies, draft.rbacPolicies),
    grants: overlay(catalog.grants, draft.grants),
  };
}

/** With no `after`, the item is deleted. With its saved form, it leaves the draft. */
export function withChange<Form>(changes: Changes<Form>, item: Item<Form>, after: Form | undefined): Changes<Form> {
  const next = new Map(changes);
  if (same(item.saved, after)) next.delete(item.key);
  else next.set(item.key, { file: item.file, before: item.saved, after });
  return next;
}

export function editsOf({ rbacPolicies, grants }: Items): Edit[] {
  const names = new Map(rbacPolicies.map(({ key, form }) => [key, form.name.trim()]));
  const ofPolicies = rbacPolicies.map(({ file, saved, form, state }): Edit => {
    const after = state === "deleted" ? undefined : { ...form, name: form.name.trim() };
    return { list: "rbac_policies", file, before: saved, after };
  });
  const ofGrants = grants.map(({ file, saved, form, state }): Edit => {
    const named = {
      ...form,
      name: form.name.trim(),
      rbacPolicies: form.rbacPolicies.map((key) => names.get(key) ?? key),
    };
    return { list: "grants", file, before: saved, after: state === "deleted" ? undefined : named };
  });
  return [...ofPolicies, ...ofGrants].filter(({ before, after }) => !same(before, after));
}
