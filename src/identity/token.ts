import { decode } from "jose/base64url";
import type { Provider } from "../policy/bundle.ts";
import { isRecord, readClaim } from "../policy/claims.ts";
import type { Claims } from "../policy/decision.ts";
import type { IdentityReason } from "./reasons.ts";

export const MAX_TOKEN_LENGTH = 32 * 1024;

/** A provider signs these with the same keys and for the same audience, to report an event and not to admit anyone. */
const EVENT_TYPES = /^(application\/)?(logout|secevent)\+jwt$/i;
/** OpenID Connect Back-Channel Logout requires this member of `events`, and only recommends the `typ`. */
const LOGOUT_EVENT = "http://schemas.openid.net/event/backchannel-logout";

const decoder = new TextDecoder("utf-8", { fatal: true });

/** Read, but not verified. Of the header only `alg` and `kid` are kept: `jku`, `x5u` and `jwk` are the sender's word. */
export interface ParsedToken {
  text: string;
  alg: string;
  kid: string | undefined;
  claims: Claims;
}

/** Without the `Bearer ` and the white space that come along when a token is pasted or read from a file. */
export function bareToken(sent: string): string {
  const text = sent.trim();
  return /^bearer(\s|$)/i.test(text) ? text.slice("bearer".length).trimStart() : text;
}

export function parseToken(text: string): ParsedToken | IdentityReason {
  if (text === "") return "token_missing";
  if (text.length > MAX_TOKEN_LENGTH) return "token_too_large";
  const parts = text.split(".", 4);
  if (parts.length !== 3) return "token_malformed";
  const header = readPart(parts[0]);
  const claims = readPart(parts[1]);
  if (!header || !claims) return "token_malformed";
  const { alg, kid, crit, typ } = header;
  // `crit` can change what the signature covers (RFC 7797), and no provider's tokens need it.
  if (typeof alg !== "string" || crit !== undefined) return "token_malformed";
  if (kid !== undefined && typeof kid !== "string") return "token_malformed";
  if (alg.toLowerCase() === "none") return "token_unsigned";
  if (typeof typ === "string" && EVENT_TYPES.test(typ)) return "token_wrong_type";
  if (isRecord(claims.events) && LOGOUT_EVENT in claims.events) return "token_wrong_type";
  return { text, alg, kid: kid || undefined, claims };
}

function readPart(encoded = ""): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(decoder.decode(decode(encoded)));
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** What is wrong with the times or the audience, if anything. `now` is in Unix milliseconds. */
export function checkClaims(provider: Provider, claims: Claims, now: number): IdentityReason | undefined {
  const { exp, nbf = 0 } = claims;
  if (exp === undefined) return "token_no_expiry";
  // JSON's 1e999 reads as Infinity.
  if (typeof exp !== "number" || !Number.isFinite(exp) || typeof nbf !== "number") return "token_malformed";
  if (exp + provider.clockSkew <= now / 1000) return "token_expired";
  if (nbf - provider.clockSkew > now / 1000) return "token_not_yet_valid";
  const audience = readClaim(claims, provider.audienceClaim);
  const named = provider.audiences.some((ours) =>
    Array.isArray(audience) ? audience.includes(ours) : audience === ours,
  );
  return named ? undefined : "wrong_audience";
}
