import { inFileOrder, servesProvider } from "./bindings.ts";
import { type Bundle, type DecisionStrategy, type Grant, type GrantIndex, own, type RbacPolicy } from "./bundle.ts";
import type { Deny, DirectoryAnswer, Memberships } from "./decision.ts";
import { holdsRole, isInGroup, membershipKeys } from "./memberships.ts";
import { type Outcome, testExpression, UserScope } from "./scope.ts";

/** `pending`: only the directory can tell. */
export type Vote = Outcome | "pending";

const STRATEGIES: Record<DecisionStrategy, (passed: number, all: number) => boolean> = {
  affirmative: (passed) => passed > 0,
  unanimous: (passed, all) => passed === all,
  consensus: (passed, all) => passed > all - passed,
};

const DIRECTORY_REFUSALS = {
  disabled: "user_disabled",
  unknown: "user_unknown",
  unavailable: "directory_unavailable",
} as const;

const NO_MEMBERSHIPS: Memberships = { roles: [], clientRoles: {}, groups: [] };

export function testConditions({ roles, groups }: RbacPolicy & { kind: "conditions" }, held: Memberships): boolean {
  let any = false;
  for (const { name, client, required } of roles) {
    if (holdsRole(held, name, client)) any = true;
    else if (required) return false;
  }
  return any || groups.some(({ path, extendChildren }) => isInGroup(held, path, extendChildren));
}

function test(policy: RbacPolicy, scope: UserScope): Outcome {
  return policy.kind === "expr" ? testExpression(policy.expression, scope) : testConditions(policy, scope.held());
}

function vote(policy: RbacPolicy, token: UserScope, directory: DirectoryAnswer | undefined): Vote {
  if (!policy.fetchRoles) return test(policy, token);
  const live = directory?.status === "active" ? directory : undefined;
  const scope = new UserScope(token.provider, token.claims, token, live ?? NO_MEMBERSHIPS);
  const outcome = test(policy, scope);
  return !live && scope.consulted ? "pending" : outcome;
}

export function votesOn(grant: Grant, bundle: Bundle, token: UserScope, directory?: DirectoryAnswer): Vote[] {
  return grant.rbacPolicies.map((name) => {
    const policy = own(bundle.rbacPolicies, name);
    return policy ? vote(policy, token, directory) : false;
  });
}

export function tally(strategy: DecisionStrategy, votes: Vote[]): boolean | "pending" {
  const passed = votes.filter((each) => each === true).length;
  if (STRATEGIES[strategy](passed, votes.length)) return true;
  const pending = votes.filter((each) => each === "pending").length;
  return STRATEGIES[strategy](passed + pending, votes.length) && "pending";
}

/** The account's grants that pass. */
export function passingGrants(
  bundle: Bundle,
  index: GrantIndex,
  token: UserScope,
  directory: DirectoryAnswer | undefined,
): Grant[] | Deny | { decision: "needs_directory" } {
  const passing: Grant[] = [];
  const live = directory?.status === "active" ? directory : undefined;
  const found = [...index.always, ...filedUnder(index.byToken, token.held())];
  if (live) found.push(...filedUnder(index.byDirectory, live));
  // None of `awaitingDirectory` can pass yet. They only tell whether to ask, which the first usually does.
  for (const positions of [inFileOrder(found), live ? [] : index.awaitingDirectory]) {
    for (const position of positions) {
      const grant = bundle.grants[position];
      if (!grant || !servesProvider(grant, token.provider.name)) continue;
      const votes = votesOn(grant, bundle, token, live);
      if (grant.holdsDenies && votes.some((each) => typeof each === "object")) {
        return { decision: "deny", reason: "expression_error", detail: `grant ${grant.name} (${grant.at})` };
      }
      const passes = tally(grant.strategy, votes);
      if (passes === "pending") {
        if (directory === undefined || directory.status === "active") return { decision: "needs_directory" };
        return { decision: "deny", reason: DIRECTORY_REFUSALS[directory.status], detail: `grant ${grant.name}` };
      }
      if (passes && !passing.includes(grant)) passing.push(grant);
    }
  }
  return passing;
}

function filedUnder(byKey: Record<string, number[]>, held: Memberships): number[] {
  const found: number[] = [];
  for (const key of membershipKeys(held)) for (const position of own(byKey, key) ?? []) found.push(position);
  return found;
}
