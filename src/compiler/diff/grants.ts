import { type Bundle, type Grant, own, type RbacPolicy } from "../../policy/bundle.ts";
import type { Memberships } from "../../policy/decision.ts";
import { tally, testConditions } from "../../policy/grants.ts";
import { ruleSetsOf } from "../../policy/rule-sets.ts";
import { providersOf } from "./bindings.ts";
import { byName, type Change, change, type Detail, listDetails, paired, when } from "./change.ts";
import { type Right, rightsDetails, rightsOf } from "./rights.ts";

interface Condition {
  strategy: Grant["strategy"];
  policies: RbacPolicy[];
}

/** One thing that may be true of a user, in the token or in the directory. An expression counts as one. */
type Fact = { live: boolean } & ({ name: string; client?: string } | { group: string } | { expr: string });

/** Each fact doubles the users to try. */
const MOST_FACTS = 12;

export function diffGrants(before: Bundle, after: Bundle): Change[] {
  return paired(byName(before.grants), byName(after.grants)).flatMap(([name, was, is]) => {
    const rights = rightsDetails(grantRights(before, was), grantRights(after, is));
    const [old, now] = [was && conditionOf(before, was), is && conditionOf(after, is)];
    if (!was || !is || !old || !now) {
      return change("grant", name, [
        { impact: "changed", text: now ? `is new, for ${describe(now)}` : "is removed" },
        ...rights,
      ]);
    }
    const [more, fewer] = compare(old, now);
    const reach = [
      ...when(more, "widened", `passes for users that it did not: was ${describe(old)}; is ${describe(now)}`),
      ...when(fewer, "narrowed", `fails for users that it passed: was ${describe(old)}; is ${describe(now)}`),
      ...listDetails("provider", providersOf(before, was), providersOf(after, is)),
      ...when(was.account !== is.account, "widened", `moves from account ${was.account} to ${is.account}`),
    ];
    // Whoever a grant stops applying to is rid of its denies.
    const lifted = (detail: Detail): Detail => (was.holdsDenies ? { ...detail, impact: "widened" } : detail);
    return change("grant", name, [...rights, ...reach.map(lifted)]);
  });
}

function grantRights(bundle: Bundle, grant: Grant | undefined): Right[] {
  const sets = grant ? ruleSetsOf(bundle, { account: grant.account, userId: "", roles: [], grants: [grant] }) : [];
  return rightsOf(sets.filter(({ via }) => via === "grant"));
}

function conditionOf(bundle: Bundle, { strategy, rbacPolicies }: Grant): Condition {
  return { strategy, policies: rbacPolicies.flatMap((name) => own(bundle.rbacPolicies, name) ?? []) };
}

function describe({ strategy, policies }: Condition): string {
  const parts = policies.map((policy) => {
    const tests =
      policy.kind === "expr"
        ? [policy.source]
        : [
            ...policy.roles.map(
              ({ name, client, required }) =>
                `role ${name}${client ? ` of ${client}` : ""}${required ? " (required)" : ""}`,
            ),
            ...policy.groups.map(({ path, extendChildren }) => `group /${path}${extendChildren ? " and below" : ""}`),
          ];
    return `[${tests.sort().join(" or ")}${policy.fetchRoles ? ", from the directory" : ""}]`;
  });
  const quorum = { unanimous: "all", affirmative: "any", consensus: "most" }[strategy];
  return parts.length === 1 ? parts.join() : `${quorum} of ${parts.sort().join(", ")}`;
}

/** Equal for two conditions that differ only in order. A description would not do: a name can pass for its wording. */
function conditionKey({ strategy, policies }: Condition): string {
  const sorted = (items: unknown[]): string[] => items.map((item) => JSON.stringify(item)).sort();
  const tests = (policy: RbacPolicy): unknown =>
    policy.kind === "expr" ? policy.expression : sorted([...policy.roles, ...policy.groups]);
  const votes = policies.map((policy) => [policy.kind, policy.fetchRoles, tests(policy)]);
  return JSON.stringify([policies.length > 1 && strategy, sorted(votes)]);
}

function factsIn(policy: RbacPolicy): Fact[] {
  const live = policy.fetchRoles;
  if (policy.kind === "expr") return [{ live, expr: JSON.stringify(policy.expression) }];
  return [
    ...policy.roles.map(({ name, client }) => ({ live, name, client })),
    ...policy.groups.flatMap(({ path, extendChildren }) =>
      [path, ...(extendChildren ? [`${path}/\0`] : [])].map((group) => ({ live, group })),
    ),
  ];
}

function passes({ strategy, policies }: Condition, user: Fact[]): boolean {
  const votes = policies.map((policy) => {
    const facts = user.filter(({ live }) => live === policy.fetchRoles);
    if (policy.kind === "expr")
      return facts.some((fact) => "expr" in fact && fact.expr === JSON.stringify(policy.expression));
    const roles = facts.filter((fact) => "name" in fact);
    const of = (client?: string): string[] => roles.filter((role) => role.client === client).map(({ name }) => name);
    const held: Memberships = {
      roles: of(),
      clientRoles: Object.fromEntries(
        roles.flatMap(({ client }) => (client === undefined ? [] : [[client, of(client)]])),
      ),
      groups: facts.flatMap((fact) => ("group" in fact ? `/${fact.group}` : [])),
    };
    return testConditions(policy, held);
  });
  return tally(strategy, votes) === true;
}

/** Whether the new condition passes someone whom the old did not, and the reverse. */
function compare(old: Condition, now: Condition): [more: boolean, fewer: boolean] {
  if (conditionKey(old) === conditionKey(now)) return [false, false];
  const policies = [...old.policies, ...now.policies];
  // Optional roles and groups that the same policies list are interchangeable, so one of each kind is enough.
  const kindOf = (fact: Fact): string => {
    const needed = (policy: RbacPolicy): Fact[] =>
      policy.kind === "expr"
        ? factsIn(policy)
        : factsIn({ ...policy, roles: policy.roles.filter((role) => role.required), groups: [] });
    const text = JSON.stringify(fact);
    if (policies.some((policy) => needed(policy).some((each) => JSON.stringify(each) === text))) return text;
    return policies.map((policy) => passes({ strategy: "unanimous", policies: [policy] }, [fact])).join();
  };
  const facts = [...new Map(policies.flatMap(factsIn).map((fact) => [kindOf(fact), fact])).values()];
  if (facts.length > MOST_FACTS) return [true, false];
  const users = Array.from({ length: 2 ** facts.length }, (_, bits) => facts.filter((_, i) => bits & (1 << i)));
  const verdicts = users.map((user) => Number(passes(now, user)) - Number(passes(old, user)));
  return [verdicts.includes(1), verdicts.includes(-1)];
}
