// Turns what the rules give into lists that mean the same on nats-server. Each step answers one of its quirks.
import type { Responses } from "./bundle.ts";
import type { Connection, Permissions, SubjectLists, Warning } from "./decision.ts";
import { indexByOverlap } from "./overlap-index.ts";
import { predates } from "./server-versions.ts";
import {
  covers,
  coversSubscription,
  depth,
  formatSubscription,
  intersect,
  overlaps,
  parseSubscription,
  removeCovered,
  type Subscription,
} from "./subjects.ts";

export interface BlockEntry extends Subscription {
  /** Entries of one `permissions` block share this. Only there does `foo q` narrow the queues of `foo`. */
  block: number;
}

export interface Collected {
  pubAllow: string[];
  pubDeny: string[];
  subAllow: BlockEntry[];
  subDeny: string[];
  responses?: Responses;
}

/** Keeps the lists far below the limit on subjects, however many allows meet however many denies. */
const MAX_OVERLAP_DENIES = 250;

export function finishPermissions(collected: Collected, warnings: Warning[], connection?: Connection): Permissions {
  const subAllow = uniteSubscriptions(collected.subAllow, warnings);
  const subDeny = uniteDenies([...collected.subDeny, ...depthGuards(subAllow, warnings)]);
  const version = connection?.nats.version;
  if (predates(version, "wildcardDenies")) subDeny.push(...overlapDenies(subAllow, subDeny));
  const permissions: Permissions = {
    pub: closedIfEmpty(removeCovered(collected.pubAllow), removeCovered(collected.pubDeny)),
    sub: closedIfEmpty(subAllow.map(formatSubscription), subDeny),
  };
  if (predates(version, "starBesideLongerEntry")) {
    const { pub, sub } = permissions;
    for (const list of [pub.allow, pub.deny, sub.deny]) list.push(...hiddenByLonger(list));
  }
  if (collected.responses) permissions.resp = collected.responses;
  return permissions;
}

/** nats-server treats an empty allow list as allow-all. */
function closedIfEmpty(allow: string[], deny: string[]): SubjectLists {
  return { allow, deny: allow.length === 0 ? [">"] : deny };
}

/**
 * Once any queue entry matches a subject, nats-server ignores the plain entries for queue subscribers. So that one
 * block's `foo q` takes nothing from another's `foo`, it is dropped, or `foo >` is added.
 */
function uniteSubscriptions(entries: BlockEntry[], warnings: Warning[]): Subscription[] {
  const plain = entries.filter((entry) => entry.queue === undefined);
  const united: Subscription[] = removeCovered(plain.map((entry) => entry.subject)).map((subject) => ({ subject }));
  if (plain.length === entries.length) return united;

  const queued = entries.filter((entry) => entry.queue !== undefined);
  const queuedNear = indexByOverlap(queued);
  const narrowing = (entry: BlockEntry): BlockEntry[] =>
    queuedNear(entry.subject).filter(({ block }) => block === entry.block);
  const openNear = indexByOverlap(plain.filter((entry) => narrowing(entry).length === 0));
  const kept = queued.filter(({ subject }) => !openNear(subject).some((wide) => covers(wide.subject, subject)));
  const keptNear = indexByOverlap(kept);
  const anyQueue: Subscription[] = [];
  for (const entry of plain) {
    const own = narrowing(entry);
    for (const other of keptNear(entry.subject)) {
      const shared = other.block === entry.block ? undefined : intersect(entry.subject, other.subject);
      if (shared === undefined) continue;
      if (!own.some(({ subject }) => overlaps(subject, shared))) {
        anyQueue.push({ subject: own.length === 0 ? entry.subject : shared, queue: ">" });
      } else if (!own.some(({ subject }) => covers(subject, shared))) {
        const message = `on ${shared}, only the listed queues are open: no list can say "any queue, except on part of it"`;
        warnings.push({ code: "queue_narrowed", message });
      }
    }
  }
  return [...united, ...removeCoveredQueues([...kept, ...anyQueue])];
}

function removeCoveredQueues(entries: Subscription[]): Subscription[] {
  const distinct = [...new Set(entries.map(formatSubscription))].sort().map(parseSubscription);
  const near = indexByOverlap(distinct);
  return distinct.filter(
    (entry) => !near(entry.subject).some((wide) => wide !== entry && coversSubscription(wide, entry)),
  );
}

/**
 * nats-server lets `a.*` admit a subscription to `a.>`, and then delivers `a.b.c`. A deny of the deeper subjects
 * stops that. It starts at the first depth where it cuts no other grant.
 */
function depthGuards(allow: Subscription[], warnings: Warning[]): string[] {
  const guards: string[] = [];
  const near = indexByOverlap(allow);
  for (const entry of allow) {
    if (!entry.subject.endsWith("*")) continue;
    const below = near(`${entry.subject}.>`);
    const granted = (subject: string): boolean => below.some((wide) => coversSubscription(wide, { ...entry, subject }));
    const deepest = below.reduce((most, { subject }) => Math.max(most, depth(subject)), 0);
    let leaks = false;
    for (let level = entry.subject; !granted(`${level}.>`); level += ".*") {
      if (!below.some(({ subject }) => overlaps(subject, `${level}.>`))) {
        guards.push(`${level}.>`);
        break;
      }
      leaks ||= !granted(`${level}.*`);
      if (depth(level) >= deepest) break;
    }
    if (leaks) {
      const wider = `${entry.subject.slice(0, -1)}>`;
      const message = `${entry.subject} also admits a subscription to ${wider}, and a deny of the deeper subjects would cut another grant`;
      warnings.push({ code: "wildcard_depth", message });
    }
  }
  return guards;
}

/** Older servers let a queue deny hide a plain one from other queues, so the plain one is repeated for every queue. */
function uniteDenies(entries: string[]): string[] {
  const plain = removeCovered(entries.filter((entry) => !entry.includes(" ")));
  const queued = entries
    .filter((entry) => entry.includes(" "))
    .map(parseSubscription)
    .filter(({ subject }) => !plain.some((wide) => covers(wide, subject)));
  if (queued.length === 0) return plain;
  const anyQueue = plain
    .filter((subject) => queued.some((entry) => overlaps(entry.subject, subject)))
    .map((subject) => ({ subject, queue: ">" }));
  return [...plain, ...removeCoveredQueues([...queued, ...anyQueue]).map(formatSubscription)];
}

/**
 * Older servers filter deliveries only once a subscription contains a whole deny, so `*.secret` lets `a.secret` reach
 * `a.*`. Denying each overlap too stops that for a subscription to the allowed pattern itself.
 */
function overlapDenies(allow: Subscription[], deny: string[]): string[] {
  const patternsNear = indexByOverlap(allow.filter(({ subject }) => /[*>]/.test(subject)));
  const added = new Set<string>();
  for (const denied of deny.filter((entry) => /[*>]/.test(entry) && !entry.includes(" "))) {
    for (const { subject } of patternsNear(denied)) {
      const shared = intersect(subject, denied);
      if (shared !== undefined && shared !== denied && shared !== subject) added.add(shared);
      if (added.size === MAX_OVERLAP_DENIES) return [...added];
    }
  }
  return [...added];
}

/**
 * Older servers walk into `a.b.c` for the subject `a.b`, find no entry there, and never try `a.*`. That refuses an
 * allowed publish, and lets a denied one through. Listing `a.b` itself cures both.
 */
function hiddenByLonger(list: string[]): string[] {
  const listed = new Set(list);
  const hidden = new Set<string>();
  for (const entry of list.some((each) => each.endsWith("*")) ? list : []) {
    let parent = "";
    for (const token of parseSubscription(entry).subject.split(".").slice(0, -1)) {
      if (listed.has(`${parent}*`) && !listed.has(parent + token)) hidden.add(parent + token);
      parent += `${token}.`;
    }
  }
  return [...hidden];
}
