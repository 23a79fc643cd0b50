import type { z } from "zod";
import {
  ACTION_NAMES,
  type Action,
  deniedSubjects,
  isDomainName,
  mismatch,
  neededSubjects,
  resolveActions,
} from "../policy/actions.ts";
import type { Rule } from "../policy/bundle.ts";
import { parseResource, RESOURCE_TYPES, type Resource } from "../policy/resources.ts";
import { removeCovered } from "../policy/subjects.ts";
import { quote } from "./diagnostic.ts";
import { lintResource } from "./lint/reach.ts";
import { lintSlips } from "./lint/slips.ts";
import type { Report } from "./report.ts";
import { statement } from "./schema/sections.ts";
import { validate } from "./schema/validate.ts";
import { didYouMean } from "./suggest.ts";
import { guardsFor, type Marked, markVariables } from "./templates.ts";
import type { Cursor, Located } from "./yaml/cursor.ts";

type Statement = z.output<typeof statement>;

/** One rule for each resource of the statement. */
export function compileStatement(cursor: Cursor, report: Report): Rule[] {
  const value = validate(statement, cursor, report)?.value;
  if (!value) return [];
  const actions = readActions(value, cursor, report);
  const resources = readResources(value, cursor, report);
  if (value.domain !== undefined && !isDomainName(value.domain)) {
    report.error("invalid_value", cursor.at("domain"), "a domain has only letters, digits, - and _");
  }
  if (resources.length === value.resources.length) {
    if (value.domain !== undefined && resources.every(({ value: { resource } }) => resource.type === "nats")) {
      const help = "a domain is for `js:`, `kv:` and `obj:` resources";
      report.error("action_mismatch", cursor.key("domain"), "a subject is the same in every domain", help);
    }
    for (const action of actions) {
      if (resources.some(({ value: { resource } }) => resource.type === action.value.type)) continue;
      const message = `no resource here is for ${action.value.name}`;
      report.error("action_mismatch", action.cursor, message, `add a \`${action.value.type}:\` resource`);
    }
  }
  const allKnown = new Set(actions.map((action) => action.cursor.node)).size === value.actions.length;
  return resources.flatMap(({ value: { written, marked, resource }, cursor: at }) => {
    const own = actions.map((action) => action.value).filter(({ type }) => type === resource.type);
    if (own.length === 0 && allKnown) {
      const message = `no action here is for ${quote(written)}`;
      report.error("action_mismatch", at, message, `add a \`${resource.type}.\` action`);
    }
    const fault = own.map((action) => mismatch(action, resource)).find(Boolean);
    if (fault) {
      const help =
        resource.part && `give that action a statement of its own, without the ${RESOURCE_TYPES[resource.type].part}`;
      report.error("action_mismatch", at, fault, help);
    }
    if (fault || own.length === 0) return [];
    lintSlips(marked, "statement", at, report);
    lintResource(value.effect, own, resource, at, report);
    return [
      {
        at: at.origin(),
        statement: cursor.origin(),
        resource: written,
        ...expandActions(value, own, resource, marked),
      },
    ];
  });
}

function readActions({ actions, effect }: Statement, cursor: Cursor, report: Report): Located<Action>[] {
  return actions.flatMap((written, i) => {
    const at = cursor.at("actions", i);
    const named = resolveActions(written);
    const usable = named.filter((action) => effect === "allow" || action.deniable);
    if (named.length === 0) {
      report.error("unknown_action", at, `unknown action ${quote(written)}`, didYouMean(written, ACTION_NAMES));
    } else if (usable.length === 0) {
      const help = "a deny works for nats.pub, nats.sub, nats.* and kv.edit; otherwise allow less";
      report.error("unenforceable_deny", at, `the server cannot enforce a deny of ${written}`, help);
    }
    return usable.map((value) => ({ value, cursor: at }));
  });
}

function readResources(
  { resources }: Statement,
  cursor: Cursor,
  report: Report,
): Located<{ written: string; marked: Marked; resource: Resource }>[] {
  return resources.flatMap((written, i) => {
    const at = cursor.at("resources", i);
    const marked = markVariables(written, at, report);
    const resource = marked && parseResource(marked.text);
    if (!marked || !resource) return [];
    if (!("error" in resource)) return [{ value: { written, marked, resource }, cursor: at }];
    const help = written.includes(":") ? undefined : `for a subject, write ${quote(`nats:${written}`)}`;
    report.error("invalid_resource", at, `${quote(written)}: ${resource.error}`, help);
    return [];
  });
}

function expandActions(
  { effect, domain }: Statement,
  actions: Action[],
  resource: Resource,
  marked: Marked,
): Omit<Rule, "at" | "resource"> {
  const allow = effect === "allow";
  const subjects = actions.map((action) => (allow ? neededSubjects : deniedSubjects)(action, { ...resource, domain }));
  const guarded = resource.type === "nats" ? "subject" : resource.type === "js" ? "stream" : undefined;
  return {
    effect,
    actions: [...new Set(actions.map(({ name }) => name))],
    domain,
    variables: marked.variables,
    guards: allow && guarded ? guardsFor(guarded, resource.name, marked) : undefined,
    pub: removeCovered(subjects.flatMap(({ pub }) => pub)).map(marked.toTemplate),
    sub: [...new Set(subjects.flatMap(({ sub }) => sub))].map(marked.toTemplate),
    responses: allow && actions.some(({ responds }) => responds) ? { max: 1, ttl: -1 } : undefined,
  };
}
