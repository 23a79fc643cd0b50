import type { Grant, GrantIndex, Policy, RbacPolicy } from "../policy/bundle.ts";
import { groupPath, membershipKey } from "../policy/memberships.ts";
import type { Accounts } from "./accounts.ts";
import { factsOf, readExpression } from "./criteria.ts";
import { quote } from "./diagnostic.ts";
import { byRarity, fileUnder } from "./filing.ts";
import type { Item } from "./model.ts";
import { type Context, resolve, resolveProviders } from "./references.ts";

export function compileRbacPolicy({ value, cursor }: Item<"rbac_policies">, { report }: Context): RbacPolicy {
  const head = { at: cursor.origin(), fetchRoles: value.fetch_roles ?? false };
  const roles = (value.roles ?? []).map((role) =>
    typeof role === "string" ? { name: role, required: false } : { ...role, required: role.required ?? false },
  );
  const groups = (value.groups ?? []).map((group, i) => {
    const path = groupPath(typeof group === "string" ? group : group.path);
    const help = "for the groups below one, write { path: /finance, extend_children: true }";
    if (path === "" || path.endsWith("/")) {
      report.error("invalid_value", cursor.at("groups", i), "a group's path does not end in `/`", help);
    }
    if (/(^|\/)[*>]+$/.test(path)) {
      report.warn("suspicious_value", cursor.at("groups", i), "a group's path has no wildcards", help);
    }
    return { path, extendChildren: typeof group !== "string" && group.extend_children === true };
  });
  const listed = roles.length + groups.length > 0;
  if (listed === (value.expr !== undefined)) {
    const help = listed ? "in an expression, use hasRole() and inGroup()" : undefined;
    report.error("invalid_value", cursor, "an RBAC policy has either `roles` and `groups`, or an `expr`", help);
  }
  const expression = value.expr === undefined ? undefined : readExpression(value.expr, cursor.at("expr"), report);
  if (value.expr === undefined || expression === undefined) return { ...head, kind: "conditions", roles, groups };
  const source = value.expr.trim();
  if (head.fetchRoles && factsOf({ source }).dynamicRoleClient) {
    const message = "with fetch_roles, hasRole's client must be a literal: only the clients named are fetched";
    report.error("invalid_expression", cursor.at("expr"), message);
  }
  return { ...head, kind: "expr", source, expression };
}

export function compileGrant(
  { value, cursor }: Item<"grants">,
  policies: Map<string, Policy>,
  accounts: Accounts,
  context: Context,
): Grant {
  let holdsDenies = false;
  for (const [i, id] of value.policies.entries()) {
    const policy = policies.get(id);
    if (!policy || (policy.account ?? value.account) !== value.account) continue;
    holdsDenies ||= policy.rules.some(({ effect }) => effect === "deny");
    const stuck = policy.rules.find(({ variables }) => variables.some(({ scope }) => scope === "role"));
    if (!stuck) continue;
    const message = `${quote(id)} uses role.name at ${stuck.at}, and a grant has no role`;
    context.report.error("unfillable_variable", cursor.at("policies", i), message, "attach the policy to a role");
  }
  return {
    name: value.name,
    at: cursor.origin(),
    providers: resolveProviders(value.provider, cursor, context),
    account: accounts.refer(value.account, cursor.at("account")),
    rbacPolicies: resolve("rbac_policies", value.rbac_policies, cursor.at("rbac_policies"), context),
    strategy: value.decision_strategy ?? "unanimous",
    policies: resolve("policies", value.policies, cursor.at("policies"), context),
    holdsDenies,
  };
}

/** A user for whom the policy passes has one of these. */
function keysOf(policy: RbacPolicy): string[] {
  if (policy.kind === "expr") return [];
  const required = policy.roles.find((role) => role.required);
  return (required ? [required] : [...policy.roles, ...policy.groups]).map(membershipKey);
}

/** Files each of the account's grants under roles and groups, such that a user for whom it passes has one of them. */
export function indexGrants(grants: [number, Grant][], rbacPolicies: Map<string, RbacPolicy>): GrantIndex {
  const policiesOf = (grant: Grant): RbacPolicy[] => grant.rbacPolicies.flatMap((name) => rbacPolicies.get(name) ?? []);
  const rarestFirst = byRarity(
    grants.flatMap(([, grant]) => policiesOf(grant)),
    keysOf,
  );
  const byToken = new Map<string, number[]>();
  const byDirectory = new Map<string, number[]>();
  const awaitingDirectory: number[] = [];
  const always: number[] = [];
  for (const [position, grant] of grants) {
    const all = policiesOf(grant);
    const listed = rarestFirst(all.filter(({ kind }) => kind === "conditions"));
    // An expression can pass with no role at all, and its error under a deny must be seen.
    const unindexable = listed.length < all.length && (grant.strategy !== "unanimous" || grant.holdsDenies);
    if (unindexable || listed.length === 0) {
      always.push(position);
      continue;
    }
    const tokenFirst = listed.toSorted((a, b) => Number(a.fetchRoles) - Number(b.fetchRoles));
    const chosen = grant.strategy === "unanimous" ? tokenFirst.slice(0, 1) : listed;
    for (const policy of chosen) {
      for (const key of keysOf(policy)) fileUnder(policy.fetchRoles ? byDirectory : byToken, key, position);
    }
    if (chosen.some(({ fetchRoles }) => fetchRoles)) awaitingDirectory.push(position);
  }
  return {
    byToken: Object.fromEntries(byToken),
    byDirectory: Object.fromEntries(byDirectory),
    awaitingDirectory,
    always,
  };
}
