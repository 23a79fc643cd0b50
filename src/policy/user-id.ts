import type { UserIdRule } from "./bundle.ts";
import { readClaim, scalarText } from "./claims.ts";
import type { Claims } from "./decision.ts";
import { FILTERS, isSafeToken } from "./encodings.ts";

export type { UserIdRule };

/** `user.id` for these claims, if they hold one. */
export function readUserId(rule: UserIdRule, claims: Claims): string | undefined {
  for (const claim of rule.claims) {
    const value = readClaim(claims, claim);
    if (value === undefined || value === null || value === "") continue;
    const id = typeof value === "boolean" ? undefined : scalarText(value);
    if (!id?.isWellFormed()) return undefined;
    return rule.prefix + encode(id, rule.encoding);
  }
  return undefined;
}

function encode(id: string, encoding: UserIdRule["encoding"]): string {
  if (encoding !== "auto") return encoding === "none" ? id : FILTERS[encoding](id);
  // An id that starts with the mark is encoded too, so that it cannot pass for another's encoding.
  return isSafeToken(id) && !id.startsWith("_") ? id : `_${FILTERS.base64url(id)}`;
}

/** The inbox prefix that the user's client must set. An id that is no subject token has none. */
export function inboxPrefix(userId: string): string | undefined {
  return isSafeToken(userId) ? `_INBOX_${userId}` : undefined;
}
