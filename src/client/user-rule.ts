import type { UserIdRule } from "../policy/user-id.ts";

/** The claims that hold the user id under each of the policies' presets. A test keeps the two tables equal. */
export const PRESET_CLAIMS = {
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

const ENCODINGS: readonly UserIdRule["encoding"][] = ["none", "auto", "base64url", "sha256"];

export type Preset = keyof typeof PRESET_CLAIMS;

/** The two keys of a provider in the policies that decide the user id. */
export interface ProviderOptions {
  /** The provider's `preset`. */
  preset?: Preset;
  /** The provider's `user_id`, if it has one. */
  userId?: { claim?: string | string[]; encoding?: UserIdRule["encoding"]; prefix?: string };
}

export function userIdRule({ preset, userId = {} }: ProviderOptions): UserIdRule {
  if (preset !== undefined && !Object.hasOwn(PRESET_CLAIMS, preset)) {
    throw new TypeError(`preset must be one of ${Object.keys(PRESET_CLAIMS).join(", ")}`);
  }
  const { claim = preset ? PRESET_CLAIMS[preset] : "sub", encoding = preset ? "auto" : "none", prefix = "" } = userId;
  if (!ENCODINGS.includes(encoding)) throw new TypeError(`userId.encoding must be one of ${ENCODINGS.join(", ")}`);
  return { claims: [claim].flat(), encoding, prefix };
}
