import { servesProvider } from "../../policy/bindings.ts";
import { type Bundle, own } from "../../policy/bundle.ts";
import { quote } from "../diagnostic.ts";
import type { Context } from "../references.ts";
import type { Cursor } from "../yaml/cursor.ts";

export function lintUnused(bundle: Bundle, { model, report }: Context): void {
  const unused = (what: string, name: string, at: Cursor, users: string): void =>
    report.warn("unused", at, `${what} ${quote(name)} is not used`, `name it in ${users}, or remove it`);
  const holders = [...bundle.bindings, ...Object.values(bundle.users)];

  const roles = new Set(holders.flatMap((holder) => holder.roles));
  for (const { value, cursor } of model.roles) {
    if (!roles.has(value.name)) unused("role", value.name, cursor.at("name"), "a binding or a user");
  }

  const named = new Set([...Object.values(bundle.roles), ...bundle.grants].flatMap((each) => each.policies));
  const uses = [
    ...holders.flatMap(({ account, roles: held }) =>
      held.flatMap((role) => own(bundle.roles, role)?.policies ?? []).map((id) => ({ id, account })),
    ),
    ...bundle.grants.flatMap(({ account, policies }) => policies.map((id) => ({ id, account }))),
  ];
  const reached = new Set(uses.map(({ id }) => id));
  const effective = new Set(
    uses.filter(({ id, account }) => (own(bundle.policies, id)?.account ?? account) === account).map(({ id }) => id),
  );
  for (const { value, cursor } of model.policies) {
    if (!named.has(value.id)) unused("policy", value.id, cursor.at("id"), "a role or a grant");
    else if (reached.has(value.id) && !effective.has(value.id)) {
      report.warn("unused", cursor.at("account"), `policy ${quote(value.id)} is used only in other accounts than this`);
    }
  }

  const rbacPolicies = new Set(bundle.grants.flatMap((grant) => grant.rbacPolicies));
  for (const { value, cursor } of model.rbac_policies) {
    if (!rbacPolicies.has(value.name)) unused("RBAC policy", value.name, cursor.at("name"), "a grant");
  }

  for (const { value, cursor } of model.providers) {
    if (bundle.bindings.some((binding) => servesProvider(binding, value.name))) continue;
    unused("provider", value.name, cursor.at("name"), "a role binding");
  }
}
