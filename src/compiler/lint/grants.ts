// Grants that cannot do what they say. One that holds a deny then leaves a hole.
import { servesProvider } from "../../policy/bindings.ts";
import { type Bundle, own, type Provider } from "../../policy/bundle.ts";
import { quote } from "../diagnostic.ts";
import type { Context } from "../references.ts";

export function lintGrants(bundle: Bundle, { model, report }: Context): void {
  const accounts = new Set(bundle.bindings.map(({ account }) => account));
  for (const [position, { cursor }] of model.grants.entries()) {
    const grant = bundle.grants[position];
    if (!grant) continue;
    if (!accounts.has(grant.account)) {
      report.warn("never_applies", cursor.at("account"), `no role binding puts anyone in ${quote(grant.account)}`);
    }
    for (const [i, id] of grant.policies.entries()) {
      const account = own(bundle.policies, id)?.account ?? grant.account;
      if (account === grant.account) continue;
      report.warn("never_applies", cursor.at("policies", i), `${quote(id)} is confined to account ${quote(account)}`);
    }
    const providers = bundle.providers.filter(({ name }) => servesProvider(grant, name));
    for (const [i, name] of grant.rbacPolicies.entries()) {
      const policy = own(bundle.rbacPolicies, name);
      if (policy?.kind !== "conditions" || policy.roles.every(({ client }) => client === undefined)) continue;
      const hasClientRoles = ({ clientRolesClaim, directory }: Provider): boolean =>
        clientRolesClaim !== undefined || (policy.fetchRoles && directory?.kind === "keycloak");
      if (providers.some(hasClientRoles)) continue;
      const message = `${quote(name)} names a client's role, and the provider has no client roles`;
      report.warn("never_applies", cursor.at("rbac_policies", i), message, "set the provider's `client_roles_claim`");
    }
  }
}
