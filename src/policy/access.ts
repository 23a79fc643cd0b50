// Answers "may they do this action on that resource?" from a user's final permissions, as nats-server would.
import {
  type Action,
  isDomainName,
  mismatch,
  neededSubjects,
  openingSubjects,
  resolveActions,
  type Subjects,
  type Target,
} from "./actions.ts";
import type { Permissions, SubjectLists } from "./decision.ts";
import { parseResource } from "./resources.ts";
import {
  covers,
  coversSubscription,
  depth,
  intersect,
  overlaps,
  parseSubscription,
  type Subscription,
} from "./subjects.ts";

/** `full`: all that the action needs is allowed. `none`: no part of the resource is open to it. */
export type Access = "full" | "partial" | "none";

export interface Query {
  actions: Action[];
  target: Target;
}

const MAX_RESOURCE_LENGTH = 1024;

export function parseQuery(asked: { action: string; resource: string; domain?: string }): Query | { error: string } {
  const actions = resolveActions(asked.action);
  if (actions.length === 0) return { error: "unknown action" };
  if (asked.resource.length > MAX_RESOURCE_LENGTH) {
    return { error: `the resource is longer than ${MAX_RESOURCE_LENGTH} characters` };
  }
  const resource = parseResource(asked.resource);
  if ("error" in resource) return resource;
  if (asked.domain !== undefined && !isDomainName(asked.domain)) return { error: "invalid domain" };
  const error = actions.map((action) => mismatch(action, resource)).find(Boolean);
  return error ? { error } : { actions, target: { ...resource, domain: asked.domain } };
}

export function checkAccess(permissions: Permissions, { actions, target }: Query): Access {
  const possible = actions.filter((action) => !action.responds || permissions.resp !== undefined);
  const answers = ({ pub, sub }: Subjects): Access[] => [
    ...pub.map((subject) => publishAccess(permissions, subject)),
    ...sub.map((entry) => subscribeAccess(permissions, entry)),
  ];
  const needed = possible.flatMap((action) => answers(neededSubjects(action, target)));
  if (possible.length === actions.length && needed.every((access) => access === "full")) return "full";
  const opening = possible.flatMap((action) => answers(openingSubjects(action, target)));
  return opening.every((access) => access === "none") ? "none" : "partial";
}

/** Replies under `resp` are left out: they are no right to a subject. */
export function publishAccess(permissions: Permissions, subject: string): Access {
  return listAccess(parseLists(permissions.pub), { subject });
}

/** For `subject` or `subject queue`. A subject that is open only to a queue's members is partly open. */
export function subscribeAccess(permissions: Permissions, entry: string): Access {
  const lists = parseLists(permissions.sub);
  const asked = parseSubscription(entry);
  const direct = listAccess(lists, asked);
  return direct === "none" && arrivesAnyway(lists, asked) ? "partial" : direct;
}

interface Lists {
  allow: Subscription[];
  deny: Subscription[];
}

function parseLists({ allow, deny }: SubjectLists): Lists {
  return { allow: allow.map(parseSubscription), deny: deny.map(parseSubscription) };
}

/** The server's rule, for one literal subject and queue. */
function admits(lists: Lists, asked: Subscription): boolean {
  const matching = lists.allow.filter(({ subject }) => covers(subject, asked.subject));
  const queued = asked.queue === undefined ? [] : matching.filter(({ queue }) => queue !== undefined);
  const deciding = queued.length > 0 ? queued : matching;
  return deciding.some((entry) => coversSubscription(entry, asked)) && !denies(lists, asked);
}

function denies({ deny }: Lists, asked: Subscription): boolean {
  return deny.some((entry) => coversSubscription(entry, asked));
}

/**
 * Tries the most general members of the pattern, and of its overlap with each entry. That is exact: any other member
 * matches all the entries that one of these does.
 */
function listAccess(lists: Lists, asked: Subscription): Access {
  const near = (entries: Subscription[]): Subscription[] =>
    entries.filter(({ subject }) => overlaps(subject, asked.subject));
  const relevant = { allow: near(lists.allow), deny: near(lists.deny) };
  const entries = [asked, ...relevant.deny, ...relevant.allow];
  const deepest = deepestOf(entries);
  const seen = new Set<boolean>();
  for (const entry of entries) {
    const queues =
      asked.queue === undefined
        ? [undefined]
        : [...members(asked.queue, deepest), ...members(intersect(asked.queue, entry.queue ?? ">"), deepest)];
    for (const subject of members(intersect(asked.subject, entry.subject), deepest)) {
      for (const queue of queues) seen.add(admits(relevant, { subject, queue }));
    }
    if (seen.size === 2) return "partial";
  }
  return seen.has(true) ? "full" : "none";
}

/**
 * Whether some of these messages reach another subscription: one in a queue, or a wider one. The server reads a
 * subscription's wildcards as plain tokens, so `a.*` admits `a.>`, and no entry for `a.b` limits the queues of `a.*`.
 */
function arrivesAnyway(lists: Lists, asked: Subscription): boolean {
  if (denies(lists, asked)) return false;
  const widened = (pattern: string): string => pattern.replaceAll("\0", "*").replace(/\*$/, ">");
  const near = (entries: Subscription[]): Subscription[] =>
    entries.filter(({ subject }) => overlaps(widened(subject), asked.subject));
  const relevant = { allow: near(lists.allow), deny: near(lists.deny) };
  const deepest = deepestOf([asked, ...relevant.allow, ...relevant.deny]);
  for (const entry of relevant.allow) {
    for (const subject of members(entry.subject, deepest)) {
      const arriving = members(intersect(widened(subject), asked.subject), deepest);
      const named = relevant.allow.filter((other) => covers(other.subject, subject)).map(({ queue }) => queue ?? ">");
      const queues = [...new Set(named)].flatMap((queue) => members(intersect(queue, asked.queue ?? ">"), deepest));
      for (const queue of asked.queue === undefined ? [undefined, ...queues] : queues) {
        if (!admits(relevant, { subject, queue })) continue;
        if (arriving.some((each) => !denies(relevant, { subject: each, queue }))) return true;
      }
    }
  }
  return false;
}

function deepestOf(entries: Subscription[]): number {
  return entries.reduce((most, entry) => Math.max(most, depth(entry.subject), depth(entry.queue ?? "")), 0);
}

/** One literal of each length that matters, with a token that no subject can hold in place of each wildcard. */
function members(pattern: string | undefined, deepest: number): string[] {
  if (pattern === undefined) return [];
  const shortest = pattern.replace(/[*>]/g, "\0");
  const lengths = pattern.endsWith(">") ? Math.max(deepest - depth(pattern), 0) + 2 : 1;
  return Array.from({ length: lengths }, (_, extra) => shortest + ".\0".repeat(extra));
}
