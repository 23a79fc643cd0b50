import { own } from "./bundle.ts";
import type { Claims } from "./decision.ts";

/** They describe one token or session, not its user. */
const PER_TOKEN = [
  "exp",
  "iat",
  "nbf",
  "jti",
  "sid",
  "nonce",
  "at_hash",
  "c_hash",
  "auth_time",
  "session_state",
  // Entra and Cognito.
  "uti",
  "aio",
  "rh",
  "origin_jti",
  "event_id",
];

export function lastingClaims(claims: Claims): Claims {
  return Object.fromEntries(Object.entries(claims).filter(([name]) => !PER_TOKEN.includes(name)));
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/**
 * The top-level claim of that name if there is one, else a dotted path. A key on the way may hold dots itself,
 * as in `kubernetes.io.namespace`; the longest such key is tried first.
 */
export function readClaim(claims: Claims, path: string): unknown {
  if (Object.hasOwn(claims, path)) return claims[path];
  for (let dot = path.lastIndexOf("."); dot > 0; dot = path.lastIndexOf(".", dot - 1)) {
    const inner = own(claims, path.slice(0, dot));
    if (isRecord(inner)) return readClaim(inner, path.slice(dot + 1));
  }
  return undefined;
}

/** A string, number or boolean as text. A number past 2^53 has lost digits in JSON, so it names nobody. */
export function scalarText(value: unknown): string | undefined {
  if (typeof value === "string") return value;
  if (typeof value === "boolean") return String(value);
  return typeof value === "number" && Math.abs(value) <= Number.MAX_SAFE_INTEGER ? String(value) : undefined;
}

/** What a `value` can match in a claim: the claim itself, a list's elements, or an object's keys. */
export function claimValues(claim: unknown): string[] {
  if (isRecord(claim)) return Object.keys(claim);
  const values: string[] = [];
  for (const element of Array.isArray(claim) ? claim : [claim]) {
    const text = scalarText(element);
    if (text !== undefined) values.push(text);
  }
  return values;
}
