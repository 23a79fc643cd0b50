import {
  ENCODINGS,
  PRESET_ID_CLAIMS,
  type PresetName,
  type UserIdOptions,
  type UserIdRule,
  userIdRuleOf,
} from "../policy/user-id.ts";

export type Preset = PresetName;

/** The two keys of a provider in the policies that decide the user id. */
export interface ProviderOptions {
  /** The provider's `preset`. */
  preset?: Preset;
  /** The provider's `user_id`, if it has one. */
  userId?: UserIdOptions;
}

export function userIdRule({ preset, userId }: ProviderOptions): UserIdRule {
  if (preset !== undefined && !Object.hasOwn(PRESET_ID_CLAIMS, preset)) {
    throw new TypeError(`preset must be one of ${Object.keys(PRESET_ID_CLAIMS).join(", ")}`);
  }
  const rule = userIdRuleOf(preset, userId);
  if (!ENCODINGS.includes(rule.encoding)) throw new TypeError(`userId.encoding must be one of ${ENCODINGS.join(", ")}`);
  return rule;
}
