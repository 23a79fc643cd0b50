import { type Access, checkAccess } from "../../policy/access.ts";
import { neededSubjects, openingSubjects } from "../../policy/actions.ts";
import type { Bundle } from "../../policy/bundle.ts";
import type { Allow } from "../../policy/decision.ts";
import { type Explanation, explain, type Trace } from "../../policy/explain.ts";
import { POLICY_REASONS } from "../../policy/reasons.ts";
import { overlaps, parseSubscription } from "../../policy/subjects.ts";
import type { Place } from "../diagnostic.ts";
import { toLogin, warningLines } from "../scenario.ts";
import type { Cursor } from "../yaml/cursor.ts";
import { type Unreached, unreached } from "./coverage.ts";
import type { AccessExpectation, PolicyTest } from "./read.ts";

export interface TestFailure {
  place: Place;
  /** What was expected, and what came instead. */
  message: string;
  /** From the explanation. */
  reasons: string[];
}

export interface TestRun {
  results: { test: PolicyTest; failures: TestFailure[]; warnings: string[] }[];
  unreached: Unreached[];
}

const MOST_REASONS = 8;

export function runTests(bundle: Bundle, tests: readonly PolicyTest[], now: number): TestRun {
  const explanations: Explanation[] = [];
  const results = tests.map((test) => {
    const login = toLogin(bundle, test.scenario, now);
    if ("error" in login) {
      return {
        test,
        failures: [failure(test.cursor.key(login.key), login.error, login.help ? [login.help] : [])],
        warnings: [],
      };
    }
    const explanation = explain(bundle, login.identity, login.connection, login.now);
    explanations.push({ ...explanation, trace: { ...explanation.trace, bindings: winner(explanation.trace) } });
    return { test, failures: judge(test, explanation), warnings: warningLines(explanation.decision, login.notes) };
  });
  return { results, unreached: unreached(bundle, explanations) };
}

function failure(at: Cursor, message: string, reasons: string[]): TestFailure {
  const more = reasons.length > MOST_REASONS ? [`and ${reasons.length - MOST_REASONS} more`] : [];
  return { place: at.place(), message, reasons: [...reasons.slice(0, MOST_REASONS), ...more] };
}

function winner({ bindings }: Trace): Trace["bindings"] {
  return bindings.filter(({ won }) => won);
}

function judge({ expect, cursor }: PolicyTest, { decision, trace }: Explanation): TestFailure[] {
  const bindings = (winner(trace).length > 0 ? winner(trace) : trace.bindings).map(
    ({ name, at, won, why, criteria }) => {
      const failed = criteria
        .filter(({ result }) => result !== "pass")
        .map(({ test, error }) => `; ${error ?? "fails"}: ${test}`);
      return `binding ${name} (${at}) ${won ? "won" : "lost"}: ${why}${failed.join("")}`;
    },
  );
  const wanted = expect.refused ? `a refusal with ${expect.refused}` : "a login";
  if (decision.decision !== "allow") {
    const { reason, detail } =
      "reason" in decision ? decision : { reason: "directory_unavailable" as const, detail: undefined };
    if (reason === expect.refused) return [];
    const why = [POLICY_REASONS[reason], ...(detail ? [detail] : []), ...bindings];
    return [failure(cursor.key("expect"), `expected ${wanted}, but it is refused with ${reason}`, why)];
  }
  if (expect.refused) {
    return [
      failure(cursor.at("expect", "refused"), `expected ${wanted}, but it lands in ${decision.account}`, bindings),
    ];
  }
  const listed = (roles?: readonly string[]): string | undefined => roles && `[${roles.toSorted().join(", ")}]`;
  const facts = [
    ["account", expect.account, decision.account],
    ["user_id", expect.user_id, decision.userId],
    ["roles", listed(expect.roles), listed(decision.roles)],
  ] as const;
  return [
    ...facts
      .filter(([, expected, actual]) => expected !== undefined && expected !== actual)
      .map(([key, expected, actual]) =>
        failure(cursor.at("expect", key), `expected ${key} ${expected}, but got ${actual}`, bindings),
      ),
    ...expect.access.flatMap((each) => judgeAccess(each, decision, trace, bindings)),
  ];
}

const ACCESS_WORDS: Record<Access, string> = { full: "allowed", partial: "only partly allowed", none: "denied" };

function judgeAccess(expected: AccessExpectation, decision: Allow, trace: Trace, bindings: string[]): TestFailure[] {
  const { effect, action, resource, query, cursor } = expected;
  const [wanted, access] = [effect === "allow" ? "full" : "none", checkAccess(decision.permissions, query)] as const;
  if (access === wanted) return [];
  const touched = query.opening.map((each) =>
    (access === "partial" && effect === "allow" ? neededSubjects : openingSubjects)(each, query.target),
  );
  const reasons = trace.subjects
    .filter(({ direction, subject }) =>
      touched.some(
        (subjects) =>
          direction !== "resp" &&
          subjects[direction].some((entry) =>
            overlaps(parseSubscription(entry).subject, parseSubscription(subject).subject),
          ),
      ),
    )
    .map(({ direction, effect: each, subject, sources }) => `${direction} ${each} ${subject}: ${sources.join("; ")}`);
  if (effect === "allow") {
    if (reasons.length === 0) reasons.push("no rule allows it");
    for (const { what, why, source, kind } of trace.dropped)
      if (kind === "unfilled") reasons.push(`dropped ${what}: ${why}; from ${source}`);
    reasons.push(...bindings);
    for (const { name, at, result, votes } of trace.grants) {
      const failed = votes.filter((vote) => vote.result !== "pass").map(({ test }) => test);
      if (result !== "pass") reasons.push(`grant ${name} (${at}) does not pass: ${failed.join(", ")} against`);
    }
  }
  const found = access === "partial" && effect === "deny" ? "partly allowed" : ACCESS_WORDS[access];
  return [
    failure(cursor, `expected ${action} on ${resource} to be ${ACCESS_WORDS[wanted]}, but it is ${found}`, reasons),
  ];
}
