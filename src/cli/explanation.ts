// How an explanation is printed.
import { printable } from "../compiler/diagnostic.ts";
import { type Login, warningLines } from "../compiler/scenario.ts";
import type { Decision } from "../policy/decision.ts";
import type { Explanation, TestTrace, Trace } from "../policy/explain.ts";
import { POLICY_REASONS } from "../policy/reasons.ts";
import { sessionEnd } from "../policy/session.ts";

export function explanationJson(
  { decision, trace }: Explanation,
  { identity, now, notes }: Login,
): Record<string, unknown> {
  const provider = identity.kind === "token" ? identity.provider : undefined;
  if (decision.decision === "needs_directory") return { ...decision, provider, trace };
  const { userId, ...rest } = decision;
  if (rest.decision === "deny") return { ...rest, provider, user_id: userId, trace };
  const { session, ...granted } = rest;
  return {
    ...granted,
    provider,
    user_id: userId,
    expires_at: sessionEnd(session, now),
    warnings: warningLines(decision, notes),
    trace,
  };
}

export function explanationText({ decision, trace }: Explanation, { now, notes }: Login): string {
  const sections: [string, string[]][] = [
    ["Provider's requirements", trace.requirements.map((each) => testLine(each))],
    ["Bindings", trace.bindings.flatMap(bindingLines)],
    ["Grants", trace.grants.flatMap(grantLines)],
    ["Permissions", subjectLines(trace)],
    ["Dropped", trace.dropped.map(({ what, why, source }) => `${what}: ${why}; from ${source}`)],
    ["Warnings", warningLines(decision, notes)],
  ];
  const body = sections.flatMap(([title, lines]) =>
    lines.length === 0 ? [] : ["", title, ...lines.map((line) => `  ${line}`)],
  );
  return [...verdictLines(decision, now), ...body].map(printable).join("\n");
}

function verdictLines(decision: Decision, now: number): string[] {
  if (decision.decision === "needs_directory") return ["The decision depends on the directory."];
  if (decision.decision === "deny") {
    const { reason, detail } = decision;
    const hint = reason === "directory_unavailable" ? ["Give the directory's answer with --directory FILE."] : [];
    return [`DENY ${reason}: ${POLICY_REASONS[reason]}`, ...(detail ? [`  ${detail}`] : []), ...hint];
  }
  const { userId, account, roles, grants, session } = decision;
  const seconds = sessionEnd(session, now) - Math.floor(now / 1000);
  return [
    `ALLOW ${userId} into account ${account}`,
    `  roles: ${roles.join(", ") || "none"}; grants: ${grants.join(", ") || "none"}; session: ${seconds}s`,
  ];
}

function testLine({ test, result, error }: TestTrace, indent = ""): string {
  return `${indent}${result.padEnd(7)} ${test}${error ? ` (${error})` : ""}`;
}

function bindingLines({ name, at, account, won, why, criteria }: Trace["bindings"][number]): string[] {
  const label = name === at ? at : `${name} (${at})`;
  return [`${label} -> ${account}: ${won ? "WON" : "lost"}, ${why}`, ...criteria.map((each) => testLine(each, "  "))];
}

function grantLines({ name, at, strategy, result, votes }: Trace["grants"][number]): string[] {
  return [`${name} (${at}), ${strategy}: ${result}`, ...votes.map((each) => testLine(each, "  "))];
}

/** Subjects with the same sources stand under one heading. */
function subjectLines({ subjects }: Trace): string[] {
  const bySource = new Map<string, string[]>();
  for (const { direction, effect, subject, sources } of subjects) {
    const from = sources.join("; ");
    const lines = bySource.get(from) ?? [];
    lines.push(`  ${direction.padEnd(4)} ${effect.padEnd(5)} ${subject}`);
    bySource.set(from, lines);
  }
  return [...bySource].flatMap(([from, lines]) => [from, ...lines]);
}
