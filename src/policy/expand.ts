import type { Responses, Rule } from "./bundle.ts";
import type { Deny, Permissions, Warning } from "./decision.ts";
import { type Collected, finishPermissions } from "./permissions.ts";
import type { RuleSet } from "./rule-sets.ts";
import { mqttSubjects } from "./server-versions.ts";
import { parseSubscription } from "./subjects.ts";
import { inboxPrefix } from "./user-id.ts";
import { type Filled, fillTemplate, fillVariables, type VariableContext } from "./variables.ts";

export const MAX_SUBJECTS = 5000;

/** Before covered entries are removed. Bounds the work that lists in a token can cause. */
const MAX_RAW_SUBJECTS = 4 * MAX_SUBJECTS;

const NO_VARIABLES: Filled = { choices: [[]] };

const TOO_MANY: Deny = { decision: "deny", reason: "too_many_subjects", detail: `the limit is ${MAX_SUBJECTS}` };

/** Told of each rule as it is filled. */
export type RuleObserver = (set: RuleSet, rule: Rule, filled: Filled) => void;

/** Unites the allows and the denies of the rule sets. */
export function expand(
  sets: RuleSet[],
  context: VariableContext,
  warnings: Warning[],
  observe?: RuleObserver,
): Permissions | Deny {
  const collected: Collected = { pubAllow: [], pubDeny: [], subAllow: [], subDeny: [] };
  let room = MAX_RAW_SUBJECTS;
  let block = 0;
  for (const set of sets) {
    block++;
    const role = set.via === "role" ? set.name : undefined;
    for (const rule of set.rules) {
      const filled = rule.variables.length === 0 ? NO_VARIABLES : fillVariables(rule, context, role, room);
      room -= (filled?.choices.length ?? 0) * (rule.pub.length + rule.sub.length);
      if (!filled || room < 0) return TOO_MANY;
      observe?.(set, rule, filled);
      if (filled.fault !== undefined) {
        const message = `${rule.resource} (${rule.at}): ${filled.fault}`;
        if (rule.effect === "deny") return { decision: "deny", reason: "unresolved_deny", detail: message };
        warnings.push({ code: "dropped_resource", message });
      }
      if (set.policy !== undefined) block++;
      for (const values of filled.choices) collect(collected, rule, values, block);
    }
  }
  for (const subject of implicitSubscriptions(context)) collected.subAllow.push({ subject, block: 0 });
  if (inboxPrefix(context.userId) === undefined) {
    warnings.push({ code: "no_inbox", message: "the user id is no subject token; set an encoding under user_id" });
  }
  const permissions = finishPermissions(collected, warnings, context.connection);
  const { pub, sub } = permissions;
  return pub.allow.length + pub.deny.length + sub.allow.length + sub.deny.length > MAX_SUBJECTS
    ? TOO_MANY
    : permissions;
}

/** What every user may subscribe to. */
export function implicitSubscriptions({
  userId,
  connection,
}: Pick<VariableContext, "userId" | "connection">): string[] {
  const inbox = inboxPrefix(userId);
  return inbox === undefined ? mqttSubjects(connection) : [`${inbox}.>`, ...mqttSubjects(connection)];
}

function collect(collected: Collected, rule: Rule, values: string[], block: number): void {
  const pub = rule.effect === "allow" ? collected.pubAllow : collected.pubDeny;
  for (const template of rule.pub) pub.push(fillTemplate(template, values));
  for (const template of rule.sub) {
    const entry = fillTemplate(template, values);
    if (rule.effect === "deny") collected.subDeny.push(entry);
    else {
      const { subject, queue } = parseSubscription(entry);
      collected.subAllow.push({ subject, queue, block });
    }
  }
  if (rule.responses) collected.responses = mostResponses(collected.responses ?? rule.responses, rule.responses);
}

export function mostResponses(a: Responses, b: Responses): Responses {
  const most = (x: number, y: number): number => (x < 0 || y < 0 ? -1 : Math.max(x, y));
  return { max: most(a.max, b.max), ttl: most(a.ttl, b.ttl) };
}
