/** Why the policies refuse a verified identity. The codes are stable. */
export const POLICY_REASONS = {
  unknown_provider: "The identity names a provider that the policies do not have.",
  unknown_user: "The identity names a password user that the policies do not have.",
  requirement_failed: "The token does not meet an entry of its provider's `require`.",
  missing_user_id: "The token's user id claim is missing, empty or not text.",
  user_id_conflict: "The token's user id is the name of a password user in the same account.",
  groups_overage: "The provider left the group list out of the token, and a policy reads groups.",
  no_binding: "No role binding matches the token, and its provider has no fallback.",
  directory_unavailable: "The decision depends on the directory, which could not answer.",
  user_disabled: "The directory reports the user as disabled.",
  user_unknown: "The directory does not know the user.",
  expression_error: "An expression failed under a grant that holds denies.",
  unresolved_deny: "A deny has a variable that cannot be filled.",
  too_many_subjects: "The user's permissions come to more than 5,000 subjects.",
  source_not_allowed: "The client's address is outside a role's `limits.src`.",
  connection_type_not_allowed: "A role's `limits.connection_types` leaves this type out, or no role names leaf nodes.",
  outside_hours: "The time is outside a role's `limits.times`.",
  token_expired: "The token's `exp` has passed, or leaves no time for a session.",
} as const;

export type PolicyReason = keyof typeof POLICY_REASONS;
