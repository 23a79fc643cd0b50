// Answers "may they do this action on that resource?" from a user's final permissions, as nats-server would.
import {
  type Action,
  actionsOfType,
  isDomainName,
  mismatch,
  neededSubjects,
  openingSubjects,
  resolveActions,
  type Subjects,
  type Target,
} from "./actions.ts";
import type { Permissions, SubjectLists } from "./decision.ts";
import { indexByOverlap, type OverlapIndex } from "./overlap-index.ts";
import { parseResource } from "./resources.ts";
import { coversSubscription, depth, intersect, overlaps, parseSubscription, type Subscription } from "./subjects.ts";

/** `full`: all that the action needs is allowed. `none`: no part of the resource is open to it. */
export type Access = "full" | "partial" | "none";

export interface Query {
  actions: Action[];
  /** Any of these opens the resource. `kv.*` grants only managing, but whoever asks about it means reading too. */
  opening: Action[];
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
  const opening = asked.action.endsWith("*")
    ? actionsOfType(resource.type).filter((each) => !each.name.endsWith(".view"))
    : actions;
  return error ? { error } : { actions, opening, target: { ...resource, domain: asked.domain } };
}

export function checkAccess(permissions: Permissions, { actions, opening, target }: Query): Access {
  const possible = (action: Action): boolean => !action.responds || permissions.resp !== undefined;
  const answers = ({ pub, sub }: Subjects): Access[] => [
    ...pub.map((subject) => publishAccess(permissions, subject)),
    ...sub.map((entry) => subscribeAccess(permissions, entry)),
  ];
  const full = (action: Action): boolean => answers(neededSubjects(action, target)).every((each) => each === "full");
  const open = (action: Action): boolean =>
    answers(openingSubjects(action, target)).some((each) => each !== "none") ||
    readsFromAbove(permissions, action, target);
  if (actions.every(possible) && actions.every(full)) return "full";
  return opening.filter(possible).some(open) ? "partial" : "none";
}

/** A get or a watch carries its key filter in the subject, where an allow for the keys `a.*` admits the filter `a.>`. */
function readsFromAbove(permissions: Permissions, action: Action, target: Target): boolean {
  const { name, part } = target;
  if (action.name !== "kv.read" || part === undefined) return false;
  const starDepths = new Set(permissions.pub.allow.filter((entry) => entry.endsWith("*")).map(depth));
  const routes = openingSubjects(action, target).pub.filter((subject) => subject.endsWith(`.$KV.${name}.${part}`));
  return routes.some((route) => {
    const tokens = route.split(".");
    return [...starDepths]
      .filter((each) => each < tokens.length && each > tokens.length - depth(part))
      .some((each) => publishAccess(permissions, [...tokens.slice(0, each - 1), "\0"].join(".")) !== "none");
  });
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

/** The entries that bear on one question. */
interface Relevant extends Lists {
  allowNear: OverlapIndex<Subscription>;
  denyNear: OverlapIndex<Subscription>;
  /** The most tokens in any subject or queue. */
  deepest: number;
}

function relevantOf(lists: Lists, bears: (subject: string) => boolean): Relevant {
  const allow = lists.allow.filter(({ subject }) => bears(subject));
  const deny = lists.deny.filter(({ subject }) => bears(subject));
  const depths = [...allow, ...deny].map(({ subject, queue = "" }) => Math.max(depth(subject), depth(queue)));
  const deepest = depths.reduce((most, each) => Math.max(most, each), 0);
  return { allow, deny, allowNear: indexByOverlap(allow), denyNear: indexByOverlap(deny), deepest };
}

/** The server's rule, for one literal subject and queue. */
function admits(relevant: Relevant, asked: Subscription): boolean {
  const matching = relevant.allowNear(asked.subject);
  const queued = asked.queue === undefined ? [] : matching.filter(({ queue }) => queue !== undefined);
  const deciding = queued.length > 0 ? queued : matching;
  return deciding.some((entry) => coversSubscription(entry, asked)) && !denies(relevant, asked);
}

function denies({ denyNear }: Relevant, asked: Subscription): boolean {
  return denyNear(asked.subject).some((entry) => coversSubscription(entry, asked));
}

/**
 * Tries the most general members of the pattern, and of its overlap with each entry. That is exact: any other member
 * matches all the entries that one of these does.
 */
function listAccess(lists: Lists, asked: Subscription): Access {
  const relevant = relevantOf(lists, (subject) => overlaps(subject, asked.subject));
  const { deepest } = relevant;
  const seen = new Set<boolean>();
  for (const entry of [asked, ...relevant.deny, ...relevant.allow]) {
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
  const widened = (pattern: string): string => pattern.replaceAll("\0", "*").replace(/\*$/, ">");
  const relevant = relevantOf(lists, (subject) => overlaps(widened(subject), asked.subject));
  const { deepest } = relevant;
  if (denies(relevant, asked)) return false;
  for (const entry of relevant.allow) {
    for (const subject of members(entry.subject, deepest)) {
      const arriving = members(intersect(widened(subject), asked.subject), deepest);
      const named = relevant.allowNear(subject).map(({ queue }) => queue ?? ">");
      const queues = [...new Set(named)].flatMap((queue) => members(intersect(queue, asked.queue ?? ">"), deepest));
      for (const queue of asked.queue === undefined ? [undefined, ...queues] : queues) {
        if (!admits(relevant, { subject, queue })) continue;
        if (arriving.some((each) => !denies(relevant, { subject: each, queue }))) return true;
      }
    }
  }
  return false;
}

/** One literal of each length that matters, with a token that no subject can hold in place of each wildcard. */
function members(pattern: string | undefined, deepest: number): string[] {
  if (pattern === undefined) return [];
  const shortest = pattern.replace(/[*>]/g, "\0");
  const lengths = pattern.endsWith(">") ? Math.max(deepest - depth(pattern), 0) + 2 : 1;
  return Array.from({ length: lengths }, (_, extra) => shortest + ".\0".repeat(extra));
}
