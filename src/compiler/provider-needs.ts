import { servesProvider } from "../policy/bindings.ts";
import { type Bundle, type Criterion, own, type RbacPolicy } from "../policy/bundle.ts";
import { ruleSetsOf } from "../policy/rule-sets.ts";
import { factsOf } from "./criteria.ts";

/** The policies without their providers, which are compiled last because they depend on the rest. */
export type Rules = Omit<Bundle, "hash" | "providers">;

function rbacPoliciesFor(rules: Rules, provider: string): RbacPolicy[] {
  const grants = rules.grants.filter((grant) => servesProvider(grant, provider));
  return [...new Set(grants.flatMap((grant) => grant.rbacPolicies))].flatMap(
    (name) => own(rules.rbacPolicies, name) ?? [],
  );
}

/** What the provider's directory must be asked for, if anything. */
export function directoryNeeds(
  rules: Rules,
  provider: string,
): { first: RbacPolicy; clients: string[]; readsGroups: boolean } | undefined {
  const fetching = rbacPoliciesFor(rules, provider).filter(({ fetchRoles }) => fetchRoles);
  const [first] = fetching;
  const clients = fetching.flatMap((policy) =>
    policy.kind === "expr" ? factsOf(policy).roleClients : policy.roles.flatMap(({ client }) => client ?? []),
  );
  const readsGroups = fetching.some((policy) =>
    policy.kind === "expr" ? factsOf(policy).callsInGroup : policy.groups.length > 0,
  );
  return first && { first, clients: [...new Set(clients)], readsGroups };
}

/** Whether anything that applies to the provider's users reads the token's groups. */
export function readsTokenGroups(rules: Rules, provider: string, require: Criterion[], groupsClaim: string): boolean {
  const isGroups = (path: string): boolean =>
    [groupsClaim, "groups"].some((claim) => path === claim || path.startsWith(`${claim}.`));
  const inExpression = (holder: { source: string }, fetchRoles: boolean): boolean => {
    const facts = factsOf(holder);
    return facts.readsAllClaims || facts.claims.some(isGroups) || (facts.callsInGroup && !fetchRoles);
  };
  const bindings = rules.bindings.filter((binding) => servesProvider(binding, provider));
  const inCriteria = [...require, ...bindings.flatMap(({ match }) => match)].some((criterion) =>
    criterion.kind === "expr"
      ? inExpression(criterion, false)
      : criterion.kind === "claim" && isGroups(criterion.claim),
  );
  const inRbac = rbacPoliciesFor(rules, provider).some((policy) =>
    policy.kind === "expr" ? inExpression(policy, policy.fetchRoles) : !policy.fetchRoles && policy.groups.length > 0,
  );
  if (inCriteria || inRbac) return true;
  const holders = [
    ...bindings.map(({ account, roles }) => ({ account, roles, grants: [] })),
    ...rules.grants
      .filter((grant) => servesProvider(grant, provider))
      .map((grant) => ({ account: grant.account, roles: [], grants: [grant] })),
  ];
  return holders
    .flatMap((holder) => ruleSetsOf(rules, { ...holder, userId: "" }))
    .some((set) => set.rules.some((rule) => rule.variables.some((v) => v.scope === "claims" && isGroups(v.field))));
}
