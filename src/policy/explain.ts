import { scopeOf } from "./admit.ts";
import { bind, score, servesProvider, testCriterion } from "./bindings.ts";
import type { Binding, Bundle, Criterion, DecisionStrategy, Origin } from "./bundle.ts";
import { decide } from "./decide.ts";
import type { Connection, Decision, DirectoryAnswer, Identity } from "./decision.ts";
import { tally, type Vote, votesOn } from "./grants.ts";
import type { UserScope } from "./scope.ts";
import { type DroppedTrace, type ReachedRule, type SubjectTrace, traceSubjects } from "./subject-trace.ts";

export interface TestTrace {
  /** The criterion as written, or the RBAC policy's name. */
  test: string;
  /** `pending`: only the directory can tell. */
  result: "pass" | "fail" | "error" | "pending";
  error?: string;
}

export interface BindingTrace {
  name: string;
  at: Origin;
  account: string;
  criteria: TestTrace[];
  won: boolean;
  /** Why it won or lost. */
  why: string;
}

export interface GrantTrace {
  name: string;
  at: Origin;
  strategy: DecisionStrategy;
  votes: TestTrace[];
  result: TestTrace["result"];
}

export interface Trace {
  requirements: TestTrace[];
  /** Those of the token's provider. */
  bindings: BindingTrace[];
  /** Those of the user's account and provider. */
  grants: GrantTrace[];
  /** Each entry of the final permissions, with its sources. */
  subjects: SubjectTrace[];
  dropped: DroppedTrace[];
}

export interface Explanation {
  decision: Decision;
  trace: Trace;
  /** Every rule that reached the user, whether or not it could be filled. */
  reached: ReachedRule[];
}

/** What `decide` answers, and why. */
export function explain(
  bundle: Bundle,
  identity: Identity,
  connection: Connection | undefined,
  now: number,
): Explanation {
  const reached: ReachedRule[] = [];
  const decision = decide(bundle, identity, connection, now, (set, rule, filled) =>
    reached.push({ set, rule, filled }),
  );
  const trace: Trace = { requirements: [], bindings: [], grants: [], ...traceSubjects(decision, reached, connection) };
  const scope = identity.kind === "token" ? scopeOf(bundle, identity, connection) : undefined;
  if (!scope || identity.kind !== "token") return { decision, trace, reached };

  trace.requirements = scope.provider.require.map((criterion) => traceCriterion(criterion, scope));
  if (decision.decision === "deny" && decision.binding === undefined && decision.reason !== "no_binding") {
    return { decision, trace, reached };
  }
  const winner = bind(bundle, scope);
  trace.bindings = traceBindings(bundle, scope, winner);
  if (winner) trace.grants = traceGrants(bundle, winner.account, scope, identity.directory);
  return { decision, trace, reached };
}

export function describeCriterion(criterion: Criterion): string {
  const suffix = criterion.required ? " (required)" : "";
  if (criterion.kind === "expr") return `expr ${criterion.source}${suffix}`;
  const subject = criterion.kind === "claim" ? `claim ${criterion.claim}` : "permission";
  return `${subject} = ${JSON.stringify(criterion.value)}${suffix}`;
}

function traceTest(test: string, vote: Vote): TestTrace {
  if (typeof vote === "object") return { test, result: "error", error: vote.error };
  return { test, result: vote === "pending" ? vote : vote ? "pass" : "fail" };
}

function traceCriterion(criterion: Criterion, scope: UserScope): TestTrace {
  return traceTest(describeCriterion(criterion), testCriterion(criterion, scope));
}

function traceBindings(bundle: Bundle, scope: UserScope, winner: Binding | undefined): BindingTrace[] {
  const bindings = bundle.bindings.filter((binding) => servesProvider(binding, scope.provider.name));
  const scores = new Map(bindings.map((binding) => [binding, score(binding, bundle.strategy, scope)]));
  const best = (winner && scores.get(winner)) ?? 0;
  const tied = bindings.filter((binding) => binding !== winner && scores.get(binding) === best);

  const whyItWon = (binding: Binding): string => {
    if (binding.match.length === 0) return "the first fallback, and no other binding matches";
    if (bundle.strategy === "strict") return "the first binding whose criteria all hold";
    const most = `the most matched criteria (${best} of ${binding.match.length})`;
    if (tied.length === 0) return most;
    const asLong = tied.some((other) => other.match.length === binding.match.length);
    return `${most}; in a tie, ${asLong ? "it comes first" : "it has more criteria"}`;
  };
  const whyItLost = (binding: Binding, criteria: TestTrace[]): string => {
    const matched = scores.get(binding) ?? 0;
    if (binding.match.length === 0) return `a fallback, and ${winner?.name} goes before it`;
    if (criteria.every(({ result }) => result !== "pass")) return "no criterion holds";
    if (matched === 0) return bundle.strategy === "strict" ? "not all criteria hold" : "a required criterion fails";
    if (bundle.strategy === "best_match" && matched < best) return `${winner?.name} matches more criteria`;
    const shorter = bundle.strategy === "best_match" && binding.match.length < (winner?.match.length ?? 0);
    return `${winner?.name} ${shorter ? "matches as many, and has more criteria" : "comes first"}`;
  };

  return bindings.map((binding) => {
    const criteria = binding.match.map((criterion) => traceCriterion(criterion, scope));
    const { name, at, account } = binding;
    const won = binding === winner;
    return { name, at, account, criteria, won, why: won ? whyItWon(binding) : whyItLost(binding, criteria) };
  });
}

function traceGrants(bundle: Bundle, account: string, scope: UserScope, directory?: DirectoryAnswer): GrantTrace[] {
  return bundle.grants
    .filter((grant) => grant.account === account && servesProvider(grant, scope.provider.name))
    .map((grant) => {
      const { name, at, strategy, rbacPolicies } = grant;
      const votes = votesOn(grant, bundle, scope, directory);
      const { result } = traceTest(name, tally(strategy, votes));
      return { name, at, strategy, result, votes: votes.map((vote, i) => traceTest(rbacPolicies[i] ?? "", vote)) };
    });
}
