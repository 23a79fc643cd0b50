import type { Msg } from "@nats-io/transport-node";
import { ITEM_ERRORS, type ItemError } from "../nats/messages.ts";

export const CALLOUT_SUBJECT = "$SYS.REQ.USER.AUTH";
const XKEY_HEADER = "Nats-Server-Xkey";

/** nats-server's default for `authorization.timeout`. */
const DEFAULT_AUTH_TIMEOUT_MS = 2000;
const MAX_AUTH_TIMEOUT_MS = 600_000;

/** One login on its way through the relay. Times are on the clock of `performance.now()`. */
export interface Request {
  /** A `CalloutItem` as JSON. As a string it would be copied by each garbage collection that it lives through. */
  item: Buffer;
  sealed: boolean;
  replyTo: string;
  arrived: number;
  /** Nothing is sent to the server after this. */
  deadline: number;
}

/** Why a login got no signed answer, beside the Worker's item errors. */
export const RELAY_ERRORS = {
  no_worker: "Every Worker failed.",
  timeout: "No Worker answered before the deadline.",
  shed: "The queue was full, or the request had waited too long to be answered in time.",
  too_large: "The request, or its answer, is larger than the relay, the Worker or the server takes.",
  worker_error: "The Worker gave an error code that this relay does not know.",
  undeliverable: "The relay was not connected to NATS between the answer and the deadline.",
} as const;

export type LoginError = keyof typeof RELAY_ERRORS | Exclude<ItemError, "retry_alone">;

/** The Worker's code where we know it. It becomes a metric label, so it must come from a closed set. */
export function loginError(code: string): LoginError {
  return isItemError(code) && code !== "retry_alone" ? code : "worker_error";
}

function isItemError(code: string): code is ItemError {
  return Object.hasOwn(ITEM_ERRORS, code);
}

/**
 * How long the server waits, as a plain request tells it. `exp` alone is of no use, being cut to whole seconds and
 * on the server's clock, but `iat` is cut the same way on the same clock. Both come early in the claims.
 */
export function statedTimeoutMs(jwt: string): number | undefined {
  const start = jwt.indexOf(".") + 1;
  const claims = Buffer.from(jwt.slice(start, start + 256), "base64url").toString("latin1");
  const seconds = Number(/"exp":(\d+)[,}]/.exec(claims)?.[1]) - Number(/"iat":(\d+)[,}]/.exec(claims)?.[1]);
  return seconds >= 1 ? Math.min(seconds * 1000, MAX_AUTH_TIMEOUT_MS) : undefined;
}

/** The server's time-out, less an allowance for the way from the server and back. */
export function budgetMs(authTimeoutMs: number): number {
  return authTimeoutMs - Math.min(authTimeoutMs / 10, 250);
}

/** Undefined for a message that cannot be answered. The payload is the Worker's to judge. */
export function readRequest(message: Msg, arrived: number, authTimeoutMs: number | undefined): Request | undefined {
  let xkey: string | undefined;
  try {
    xkey = message.headers?.get(XKEY_HEADER);
  } catch {
    // nats.js parses headers on first use, and throws on malformed ones.
    return undefined;
  }
  const replyTo = message.reply;
  if (!replyTo) return undefined;

  const data = Buffer.from(message.data.buffer, message.data.byteOffset, message.data.byteLength);
  const payload = data.toString(xkey ? "base64" : "utf8");
  const timeout = authTimeoutMs ?? (xkey ? undefined : statedTimeoutMs(payload)) ?? DEFAULT_AUTH_TIMEOUT_MS;
  // Base64 needs no escapes, and searching it for some was the relay's largest single cost.
  const item = xkey ? `{"payload":"${payload}","xkey":${JSON.stringify(xkey)}}` : JSON.stringify({ payload });
  const deadline = arrived + budgetMs(timeout);
  return { item: Buffer.from(item), sealed: Boolean(xkey), replyTo, arrived, deadline };
}
