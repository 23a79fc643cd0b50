import type { z } from "zod";
import type { Rule } from "../policy/bundle.ts";
import { subjectFault } from "../policy/subjects.ts";
import { quote } from "./diagnostic.ts";
import { lintSubject } from "./lint/reach.ts";
import { lintSlips } from "./lint/slips.ts";
import { reportDuplicate } from "./model.ts";
import type { Report } from "./report.ts";
import type { permissions } from "./schema/sections.ts";
import { guardsFor, markVariables } from "./templates.ts";
import type { Cursor } from "./yaml/cursor.ts";

type Block = z.output<typeof permissions>;
type Direction = "pub" | "sub";

const LONG_NAMES = { pub: "publish", sub: "subscribe" } as const;

/** The variables that have no value, by what holds the block. */
const UNFILLABLE = { role: [], user: ["role", "claims"], defaults: ["role"] } satisfies Record<string, string[]>;

export function compilePermissions(
  block: Block,
  cursor: Cursor,
  report: Report,
  holder: keyof typeof UNFILLABLE,
): Rule[] {
  const rules: Rule[] = [];
  const responses = block.allow_responses === true ? {} : block.allow_responses;
  for (const direction of ["pub", "sub"] as const) {
    const long = LONG_NAMES[direction];
    if (block[long] && block[direction]) reportDuplicate(quote(long), cursor.key(direction), cursor.key(long), report);
    const key = block[long] ? long : direction;
    const written = block[key] ?? [];
    const lists = Array.isArray(written) ? { allow: written, deny: [] } : written;
    if (lists.deny?.length && !lists.allow?.length) {
      const help = 'to allow all the rest, add `allow: ">"`';
      report.warn("deny_without_allow", cursor.key(key), `${key} has only denies, so it grants nothing`, help);
    }
    for (const effect of ["allow", "deny"] as const) {
      for (const [i, entry] of (lists[effect] ?? []).entries()) {
        const at = Array.isArray(written) ? cursor.at(key, i) : cursor.at(key, effect, i);
        const rule = compileEntry(entry, direction, effect, at, report);
        if (!rule) continue;
        const stuck = rule.variables.find(({ scope }) => UNFILLABLE[holder].some((each) => each === scope));
        if (stuck) {
          const where = stuck.scope === "role" ? "outside a role" : "for a password user";
          report.error("unfillable_variable", at, `${stuck.scope}.${stuck.field} has no value ${where}`);
        }
        if (effect === "allow") lintSubject(direction, entry.split(/\s/)[0] ?? "", Boolean(responses), at, report);
        rules.push(rule);
      }
    }
  }
  if (responses) {
    rules.push({
      at: cursor.at("allow_responses").origin(),
      effect: "allow",
      resource: "allow_responses",
      variables: [],
      pub: [],
      sub: [],
      // nats-server reads a ttl of 0 as two minutes.
      responses: { max: responses.max ?? 1, ttl: responses.expires ? Math.round(responses.expires * 1e9) : -1 },
    });
  }
  return rules;
}

function compileEntry(
  entry: string,
  direction: Direction,
  effect: Rule["effect"],
  at: Cursor,
  report: Report,
): Rule | undefined {
  const marked = markVariables(entry, at, report);
  if (!marked) return undefined;
  const words = marked.text.trim().split(/[ \t]+/);
  const [subject = ""] = words;
  const folded = words.length > 1 && at.written().trim().includes("\n");
  const fault = folded ? "YAML joins these lines into one entry; start each with a dash" : entryFault(words, direction);
  if (fault) {
    const help = entry.includes(",") ? "for several subjects, write a list: [a, b]" : undefined;
    report.error("invalid_subject", at, `invalid subject ${quote(entry)}: ${fault}`, help);
    return undefined;
  }
  lintSlips(marked, "block", at, report);
  return {
    at: at.origin(),
    effect,
    resource: entry,
    variables: marked.variables,
    guards: effect === "allow" ? guardsFor("subject", subject, marked) : undefined,
    pub: [],
    sub: [],
    [direction]: [marked.toTemplate(words.join(" "))],
  };
}

function entryFault(words: string[], direction: Direction): string | undefined {
  if (direction === "pub" && words.length > 1) return "it holds a space, and only a subscription can name a queue";
  if (words.length > 2) return 'the form is "subject" or "subject queue"';
  if (words.length === 2 && words[0]?.endsWith(",")) return "the part after the comma would be read as a queue";
  return words.map(subjectFault).find(Boolean);
}
