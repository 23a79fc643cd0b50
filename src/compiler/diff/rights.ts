// Compares what two sets of rules allow and deny, whatever way they are written.
import { publishAccess, subscribeAccess } from "../../policy/access.ts";
import type { Rule } from "../../policy/bundle.ts";
import type { Permissions, Warning } from "../../policy/decision.ts";
import { FILTERS } from "../../policy/encodings.ts";
import { mostResponses } from "../../policy/expand.ts";
import { finishPermissions } from "../../policy/permissions.ts";
import type { RuleSet } from "../../policy/rule-sets.ts";
import type { ReachedRule } from "../../policy/subject-trace.ts";
import { overlaps, parseSubscription } from "../../policy/subjects.ts";
import { fillTemplate, placeholders, readable } from "../../policy/variables.ts";
import { fileUnder } from "../filing.ts";
import { amountDetails, type Detail, type Impact, missingFrom, when } from "./change.ts";

/** A rule with its variables filled in: with a user's values, or with placeholders. */
export interface Right {
  rule: Rule;
  pub: string[];
  sub: string[];
  block: number;
  /** The placeholders that must have a value for the rule to apply. */
  needs: string[];
}

type Direction = "pub" | "sub";

const VERBS = { pub: "publish", sub: "subscribe" } as const;

export function toRights(reached: ReachedRule[]): Right[] {
  const blocks = new Map<RuleSet, number>(reached.map(({ set }, i) => [set, i]));
  return reached.flatMap(({ set, rule, filled }, i) =>
    filled.choices.map((values) => ({
      rule,
      pub: rule.pub.map((template) => fillTemplate(template, values)),
      sub: rule.sub.map((template) => fillTemplate(template, values)),
      block: set.policy === undefined ? (blocks.get(set) ?? i) : i,
      needs: values.filter((value) => value.startsWith("{{")),
    })),
  );
}

/** Of anyone whom these rule sets reach. */
export function rightsOf(sets: RuleSet[]): Right[] {
  const symbolic = (set: RuleSet, rule: Rule): string[] =>
    placeholders(rule).map((token, i) => {
      const variable = rule.variables[i];
      return variable?.scope === "role"
        ? variable.filters.reduce((name, filter) => FILTERS[filter](name), set.name)
        : token;
    });
  return toRights(
    sets.flatMap((set) => set.rules.map((rule) => ({ set, rule, filled: { choices: [symbolic(set, rule)] } }))),
  );
}

/** With `alone`, nothing else allows these users anything, so a deny of what they are not allowed is no change. */
export function rightsDetails(before: Right[], after: Right[], alone = false): Detail[] {
  const text = (rights: Right[]): string =>
    JSON.stringify(rights.map(({ rule, ...rest }) => [rule.effect, rule.responses, rest]));
  if (text(before) === text(after)) return [];
  const details = (impact: Impact, verb: string, found: string[]): Detail[] =>
    found.map((what) => ({ impact, text: readable(`${verb} ${what}`) }));
  const refusals = (rights: Right[]): string[] => withEffect(rights, "deny").flatMap(({ needs }) => needs);
  return [
    ...details("widened", "gains", allowedBeyond(after, before)),
    ...details("widened", "no longer denies", deniedBeyond(before, after, alone ? after : undefined)),
    ...details("widened", "no longer refuses a login that cannot fill", missingFrom(refusals(before), refusals(after))),
    ...details("widened", "opens a gap:", missingFrom(gaps(after), gaps(before))),
    ...details("narrowed", "loses", allowedBeyond(before, after)),
    ...details("narrowed", "now denies", deniedBeyond(after, before, alone ? before : undefined)),
    ...details("narrowed", "refuses a login that cannot fill", missingFrom(refusals(after), refusals(before))),
    ...details("narrowed", "closes a gap:", missingFrom(gaps(before), gaps(after))),
    ...responseDetails(before, after),
  ];
}

function withEffect(rights: Right[], effect: Rule["effect"]): Right[] {
  return rights.filter(({ rule }) => rule.effect === effect);
}

function united(rights: Right[], warnings: Warning[] = []): Record<Direction, string[]> {
  const subAllow = rights.flatMap(({ sub, block }) => sub.map((entry) => ({ ...parseSubscription(entry), block })));
  const pubAllow = rights.flatMap(({ pub }) => pub);
  const { pub, sub } = finishPermissions({ pubAllow, pubDeny: [], subAllow, subDeny: [] }, warnings);
  return { pub: pub.allow, sub: sub.allow };
}

function gaps(rights: Right[]): string[] {
  const warnings: Warning[] = [];
  united(withEffect(rights, "allow"), warnings);
  return warnings.filter(({ code }) => code === "wildcard_depth").map(({ message }) => message);
}

function isCovered(direction: Direction, entry: string, allow: string[]): boolean {
  const lists = { allow, deny: [] };
  const permissions: Permissions = { pub: lists, sub: lists };
  return (
    allow.includes(entry) || (direction === "pub" ? publishAccess : subscribeAccess)(permissions, entry) === "full"
  );
}

/** Each set of variables that some rule needs is tried alone, since a user may lack all the others. */
function worlds(rights: Right[]): ((right: Right) => boolean)[] {
  const sets = new Map<string, string[]>([
    ["", []],
    ...rights.map(({ needs }): [string, string[]] => [needs.join(), needs]),
  ]);
  return [...sets.values()].map((given) => (right) => right.needs.every((need) => given.includes(need)));
}

/** What `ours` allows, does not itself deny, and `theirs` does not allow. */
function allowedBeyond(ours: Right[], theirs: Right[]): string[] {
  const found = new Map<Rule | undefined, string[]>();
  for (const applies of worlds([...ours, ...theirs])) {
    const allows = withEffect(ours, "allow").filter(applies);
    const [own, other] = [united(allows), united(withEffect(theirs, "allow").filter(applies))];
    for (const direction of ["pub", "sub"] as const) {
      const denied = withEffect(ours, "deny")
        .flatMap((right) => right[direction])
        .filter((entry) => !entry.includes(" "));
      const anyQueue = (entry: string): string => `${parseSubscription(entry).subject} >`;
      const known = [...other[direction], ...denied, ...(direction === "sub" ? denied.map(anyQueue) : [])];
      // Where we have queue entries they decide, and they are compared for themselves.
      const knownQueues = [...known, ...own[direction].filter((entry) => entry.includes(" ")).map(anyQueue)];
      for (const entry of own[direction]) {
        if (!isCovered(direction, entry, known)) {
          fileUnder(
            found,
            allows.find((right) => right[direction].includes(entry))?.rule,
            `${VERBS[direction]} ${entry}`,
          );
        } else if (direction === "sub" && !entry.includes(" ") && !isCovered("sub", anyQueue(entry), knownQueues)) {
          fileUnder(found, undefined, `subscribe ${entry} in any queue`);
        }
      }
    }
  }
  return [...found].flatMap(([rule, entries]) => describe(rule, [...new Set(entries)]));
}

/** A JetStream action is many subjects, so it is shown as its author wrote it. */
function describe(rule: Rule | undefined, entries: string[]): string[] {
  if (!rule?.actions || rule.resource.startsWith("nats:")) return entries;
  const more = entries.length > 2 ? `, and ${entries.length - 2} more` : "";
  return [`${rule.actions.join(", ")} on ${rule.resource} (${entries.slice(0, 2).join(", ")}${more})`];
}

/** What `ours` denies and `theirs` does not. A deny also cuts what other roles allow, so it counts by itself. */
function deniedBeyond(ours: Right[], theirs: Right[], within: Right[] | undefined): string[] {
  const other = united(withEffect(theirs, "deny").map((right, block) => ({ ...right, block })));
  const matters = (direction: Direction, entry: string): boolean =>
    within === undefined ||
    withEffect(within, "allow").some((right) =>
      right[direction].some((allowed) =>
        overlaps(parseSubscription(allowed).subject, parseSubscription(entry).subject),
      ),
    );
  return (["pub", "sub"] as const).flatMap((direction) =>
    withEffect(ours, "deny")
      .flatMap((right) => right[direction])
      .filter((entry) => !isCovered(direction, entry, other[direction]) && matters(direction, entry))
      .map((entry) => `${VERBS[direction]} ${entry}`),
  );
}

function responseDetails(before: Right[], after: Right[]): Detail[] {
  return worlds([...before, ...after]).flatMap((applies) => {
    const [was = [], is = []] = [before, after].map((rights) =>
      rights.filter(applies).flatMap(({ rule }) => rule.responses ?? []),
    );
    if (was.length === 0 || is.length === 0) {
      return [
        ...when(is.length > 0, "widened", "gains the right to answer requests"),
        ...when(was.length > 0, "narrowed", "loses the right to answer requests"),
      ];
    }
    const [a, b] = [was.reduce(mostResponses), is.reduce(mostResponses)];
    return [
      ...amountDetails("replies to a request", a.max, b.max),
      ...amountDetails("time to reply", a.ttl / 1e9, b.ttl / 1e9, "s"),
    ];
  });
}
