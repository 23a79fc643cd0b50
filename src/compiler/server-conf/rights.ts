import { subjectFault } from "../../policy/subjects.ts";
import type { Place } from "../diagnostic.ts";
import type { Note } from "./notes.ts";
import { SPACE } from "./scanner.ts";
import { blockOf, itemsOf, readSettings, textOf } from "./settings.ts";
import { ConfError, type Entry, type Value } from "./syntax.ts";

/** A `permissions` block with nothing left implicit: what the server leaves open is an allow of `>`. */
export interface Rights {
  at: Place;
  publish: Direction;
  subscribe: Direction;
  responses?: Responses;
}

export interface Direction {
  allow: string[];
  deny: string[];
}

export interface Responses {
  /** -1 for no limit. */
  max: number;
  /** A Go duration. Absent for no limit. */
  expires?: string;
}

const PERMISSIONS = {
  publish: ["pub", "import"],
  subscribe: ["sub", "export"],
  allow_responses: ["publish_allow_responses"],
};
const DIRECTION = { allow: [], deny: [] };
const RESPONSES = { max: ["max_msgs", "max_messages", "max_responses"], expires: ["expiration", "ttl"] };

/** From nats-server's const.go. Its documentation says that there is no time limit, but there is. */
const DEFAULT_RESPONSES = { max: 1, expires: "2m" };

const DURATION = /^[-+]?(?:0|(?:(?:\d+(?:\.\d*)?|\.\d+)(?:ns|us|µs|μs|ms|s|m|h))+)$/;
const SEPARATOR = new RegExp(`[${SPACE}]+`);

export function readRights(value: Value, notes: Note[]): Rights {
  const settings = readSettings(blockOf(value, "permissions"), PERMISSIONS, notes);
  const responses = settings.allow_responses && readResponses(settings.allow_responses.value, notes);
  // With allow_responses, the server closes a publish direction that has no allow.
  const publish = readDirection(settings.publish, { queues: false, open: responses === undefined }, notes);
  const subscribe = readDirection(settings.subscribe, { queues: true, open: true }, notes);
  return { at: value.at, publish, subscribe, ...(responses && { responses }) };
}

/** The first subject that the server takes and the policies do not, such as `orders*`, where `*` is no wildcard. */
export function faultySubject(rights: Rights | undefined): string | undefined {
  const directions = rights ? [rights.publish, rights.subscribe] : [];
  const entries = directions.flatMap(({ allow, deny }) => [...allow, ...deny]);
  return entries.find((entry) => entry.split(" ").some((part) => subjectFault(part) !== undefined));
}

function readDirection(entry: Entry | undefined, rules: { queues: boolean; open: boolean }, notes: Note[]): Direction {
  const lists = entry?.value.kind === "block" ? readSettings(entry.value, DIRECTION, notes) : { allow: entry };
  const subjects = (list: Entry | undefined): string[] =>
    list ? itemsOf(list.value).map((item) => readSubject(item, rules.queues)) : [];
  const allow = subjects(lists.allow);
  if (allow.length === 0 && rules.open) {
    allow.push(">");
    if (lists.allow) notes.push({ at: lists.allow.at, code: "empty_list" });
  }
  return { allow, deny: subjects(lists.deny) };
}

function readSubject(value: Value, queues: boolean): string {
  const text = textOf(value, "a subject");
  const parts = queues ? text.split(SEPARATOR).filter((part) => part !== "") : [text];
  if ((isSubject(text) || parts.length === 2) && parts.length > 0 && parts.length <= 2 && parts.every(isSubject)) {
    return parts.join(" ");
  }
  const spaces = queues ? "a space only before a queue name" : "no space, since only subscribe takes a queue name";
  throw new ConfError(value.at, `this is not a subject: it needs no empty token, > only at its end, and ${spaces}`);
}

function isSubject(text: string): boolean {
  const tokens = text.split(".");
  return !/[\t\n\f\r ]/.test(text) && !tokens.includes("") && !tokens.slice(0, -1).includes(">");
}

/** For both limits, the server takes zero as the default and a negative value as no limit. */
function readResponses(value: Value, notes: Note[]): Responses | undefined {
  if (value.kind === "boolean") return value.value ? DEFAULT_RESPONSES : undefined;
  if (value.kind !== "block") throw new ConfError(value.at, "allow_responses must be true, false or { max, expires }");
  const settings = readSettings(value, RESPONSES, notes);
  const count = settings.max ? readCount(settings.max.value) : 0;
  const max = count === 0 ? DEFAULT_RESPONSES.max : Math.min(Math.max(count, -1), Number.MAX_SAFE_INTEGER);
  const duration = settings.expires ? readDuration(settings.expires.value) : "0";
  if (!/[1-9]/.test(duration)) return { max, expires: DEFAULT_RESPONSES.expires };
  return duration.startsWith("-") ? { max } : { max, expires: duration.replace("+", "") };
}

function readCount(value: Value): number {
  if (value.kind !== "integer") throw new ConfError(value.at, "max must be a whole number");
  return value.value;
}

function readDuration(value: Value): string {
  if (value.kind === "string" && DURATION.test(value.value)) return value.value;
  throw new ConfError(value.at, 'expires must be a duration in quotes, such as "1m"; without them, 1m is a million');
}
