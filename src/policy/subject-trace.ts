import type { Rule } from "./bundle.ts";
import type { Connection, Decision } from "./decision.ts";
import { implicitSubscriptions } from "./expand.ts";
import type { RuleSet } from "./rule-sets.ts";
import { coversSubscription, parseSubscription } from "./subjects.ts";
import { type Filled, fillTemplate } from "./variables.ts";

export interface ReachedRule {
  set: RuleSet;
  rule: Rule;
  filled: Filled;
}

export interface SubjectTrace {
  direction: "pub" | "sub" | "resp";
  effect: "allow" | "deny";
  subject: string;
  /** Each reads like `role developer, policy own-space (roles.yaml:12)`. */
  sources: string[];
}

export interface DroppedTrace {
  /** A resource as written, or a subject. */
  what: string;
  source: string;
  why: string;
  /** `covered` loses the user nothing. */
  kind: "unfilled" | "covered";
}

const LISTS = [
  ["pub", "allow"],
  ["pub", "deny"],
  ["sub", "allow"],
  ["sub", "deny"],
] as const;

function sourceOf({ set, rule }: ReachedRule): string {
  const holder = set.via === "default_permissions" ? set.via : `${set.via} ${set.name}`;
  return `${holder}${set.policy === undefined ? "" : `, policy ${set.policy}`} (${rule.at})`;
}

/** Why the final lists hold an entry that no rule gave. */
function whyAdded(subject: string, effect: Rule["effect"], closed: boolean): string {
  if (closed) return "nothing is allowed, and an empty list would allow everything";
  if (subject.endsWith(" >")) return "keeps a queue entry from changing the entry without a queue";
  if (effect === "deny" && /\*\.>$/.test(subject))
    return "keeps an allow that ends in * from receiving deeper subjects";
  return "makes this server's version read the other entries as they are meant";
}

export function traceSubjects(
  decision: Decision,
  reached: ReachedRule[],
  connection: Connection | undefined,
): { subjects: SubjectTrace[]; dropped: DroppedTrace[] } {
  const subjects: SubjectTrace[] = [];
  const dropped = reached.flatMap((each): DroppedTrace[] => {
    const why = each.filled.fault;
    return why === undefined ? [] : [{ what: each.rule.resource, source: sourceOf(each), why, kind: "unfilled" }];
  });
  if (decision.decision !== "allow") return { subjects, dropped };

  for (const [direction, effect] of LISTS) {
    const given = new Map<string, Set<string>>();
    const add = (subject: string, source: string): void => {
      given.set(subject, (given.get(subject) ?? new Set<string>()).add(source));
    };
    for (const each of reached.filter(({ rule }) => rule.effect === effect)) {
      for (const values of each.filled.choices) {
        for (const template of each.rule[direction]) add(fillTemplate(template, values), sourceOf(each));
      }
    }
    if (direction === "sub" && effect === "allow") {
      for (const subject of implicitSubscriptions({ userId: decision.userId, connection })) {
        add(subject, subject.startsWith("_INBOX") ? "the private inbox" : "MQTT on this server's version");
      }
    }
    const lists = decision.permissions[direction];
    for (const subject of lists[effect]) {
      const sources = [...(given.get(subject) ?? [whyAdded(subject, effect, lists.allow.length === 0)])];
      subjects.push({ direction, effect, subject, sources });
      given.delete(subject);
    }
    for (const [subject, sources] of given) {
      const wide = lists[effect].find((kept) =>
        coversSubscription(parseSubscription(kept), parseSubscription(subject)),
      );
      const what = `${direction} ${effect} ${subject}`;
      for (const source of sources) dropped.push({ what, source, why: `${wide} covers it`, kind: "covered" });
    }
  }
  const { resp } = decision.permissions;
  if (resp) {
    const sources = reached.filter(({ rule, filled }) => rule.responses && filled.choices.length > 0).map(sourceOf);
    const count = resp.max < 0 ? "any number of replies" : `${resp.max} ${resp.max === 1 ? "reply" : "replies"}`;
    const subject = `${count} to each request${resp.ttl < 0 ? "" : `, within ${resp.ttl / 1e9}s`}`;
    subjects.push({ direction: "resp", effect: "allow", subject, sources: [...new Set(sources)] });
  }
  return { subjects, dropped };
}
