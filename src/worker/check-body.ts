import { isObject } from "../nats/encoding.ts";
import { nonTextField } from "../nats/request.ts";
import { parseQuery, type Query } from "../policy/access.ts";
import type { Connection } from "../policy/decision.ts";
import type { Question } from "./authorize.ts";

export const MAX_CHECKS = 100;
export const MAX_CHECK_BYTES = 128 * 1024;

export interface CheckBody extends Question {
  queries: Query[];
}

const RFC_3339 = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/;

/** The body of `POST /v1/check`, or what is wrong with it. */
export function parseCheckBody(body: unknown): CheckBody | string {
  if (!isObject(body)) return "The body must be a JSON object.";
  const stray = strayKey(body, "The body", ["token", "checks", "connection", "time"]);
  if (stray) return stray;
  const { token, checks } = body;
  if (typeof token !== "string") return "token must be a string.";
  if (!Array.isArray(checks) || checks.length === 0) return "checks must be a list of at least one check.";
  if (checks.length > MAX_CHECKS) return `checks holds at most ${MAX_CHECKS} checks.`;

  const queries: Query[] = [];
  for (const [index, check] of checks.entries()) {
    const query = parseCheck(check, `checks[${index}]`);
    if (typeof query === "string") return query;
    queries.push(query);
  }
  const connection = body.connection === undefined ? undefined : parseConnection(body.connection);
  if (typeof connection === "string") return connection;
  const at = body.time === undefined ? undefined : parseTime(body.time);
  if (Number.isNaN(at)) return "time must be an RFC 3339 time with its offset, such as 2030-01-31T09:00:00Z.";
  return { credentials: { token }, connection, at, queries };
}

function parseCheck(check: unknown, place: string): Query | string {
  if (!isObject(check)) return `${place} must be an object with an action and a resource.`;
  const stray = strayKey(check, place, ["action", "resource", "domain"]);
  if (stray) return stray;
  const { action, resource, domain } = check;
  if (typeof action !== "string") return `${place}.action must be a string.`;
  if (typeof resource !== "string") return `${place}.resource must be a string.`;
  if (domain !== undefined && typeof domain !== "string") return `${place}.domain must be a string.`;
  const query = parseQuery({ action, resource, domain });
  return "error" in query ? `${place}: ${query.error}` : query;
}

function parseConnection(connection: unknown): Connection | string {
  if (!isObject(connection)) return "connection must be an object.";
  const { client = {}, nats = {} } = connection;
  if (!isObject(client)) return "connection.client must be an object.";
  if (!isObject(nats)) return "connection.nats must be an object.";
  for (const [name, fields] of Object.entries({ client, nats })) {
    const field = nonTextField(fields);
    if (field) return `connection.${name}.${field} must be a string.`;
  }
  return strayKey(connection, "connection", ["client", "nats"]) ?? { client, nats };
}

function parseTime(time: unknown): number {
  const [text, date] = (typeof time === "string" && RFC_3339.exec(time)) || [];
  // Date.parse takes 30 February for a day in March.
  const exists = date !== undefined && new Date(date).getUTCDate() === Number(date.slice(-2));
  return exists && text !== undefined ? Date.parse(text) : Number.NaN;
}

/** An unknown key is an error, because a mistyped `connection` would leave the limits unchecked. */
function strayKey(object: Record<string, unknown>, place: string, known: readonly string[]): string | undefined {
  const key = Object.keys(object).find((name) => !known.includes(name));
  if (key === undefined) return undefined;
  return `${place} has the unknown key ${JSON.stringify(key.slice(0, 40))}. Its keys are ${known.join(", ")}.`;
}
