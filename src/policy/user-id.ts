import type { UserIdRule } from "./bundle.ts";
import { readClaim, scalarText } from "./claims.ts";
import type { Claims } from "./decision.ts";
import { FILTERS, isSafeToken } from "./encodings.ts";

export type { UserIdRule };

/** The claims that hold the user id under each preset. */
export const PRESET_ID_CLAIMS = {
  keycloak: ["sub"],
  auth0: ["sub"],
  okta: ["uid", "sub"],
  entra: ["oid"],
  cognito: ["sub"],
  google: ["sub"],
  zitadel: ["sub"],
  "github-actions": ["sub"],
  kubernetes: ["sub"],
  "cloudflare-access": ["sub", "common_name"],
} satisfies Record<string, string[]>;

export type PresetName = keyof typeof PRESET_ID_CLAIMS;

export const ENCODINGS: readonly UserIdRule["encoding"][] = ["none", "auto", "base64url", "sha256"];

/** A provider's `user_id`, as written. */
export interface UserIdOptions {
  claim?: string | string[];
  encoding?: UserIdRule["encoding"];
  prefix?: string;
}

/** The compiler and the client helper share this, so that they agree on a user's inbox. */
export function userIdRuleOf(preset: PresetName | undefined, written: UserIdOptions = {}): UserIdRule {
  const {
    claim = preset ? PRESET_ID_CLAIMS[preset] : "sub",
    encoding = preset ? "auto" : "none",
    prefix = "",
  } = written;
  return { claims: [claim].flat(), encoding, prefix };
}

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
