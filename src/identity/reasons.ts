/** How a call to a provider's discovery document, key set or directory can fail. The codes are stable. */
export const PROVIDER_FAILURES = {
  provider_unreachable: "The connection to the provider failed or broke off.",
  provider_timeout: "The provider did not answer in time.",
  provider_redirect: "The provider answered with a redirect, which is never followed.",
  provider_unauthorized: "The provider answered 401 or 403.",
  provider_rate_limited: "The provider answered 429.",
  provider_error: "The provider answered with another status than 200.",
  provider_bad_response: "The provider's answer is not the JSON that was asked for, such as an HTML page.",
  provider_response_too_large: "The provider's answer is larger than 1 MiB.",
  provider_no_keys: "The provider's key set is empty, or holds no key that can verify a token.",
  discovery_issuer_mismatch: "The discovery document names another issuer.",
  discovery_bad_address: "The discovery document lacks the address that is needed, or gives one that is not https.",
} as const;

/** Why credentials give no identity. The codes are stable. */
export const IDENTITY_REASONS = {
  token_missing: "The client sent no token and no password.",
  token_too_large: "The token is larger than 32 KiB.",
  token_malformed: "The token is not a signed JWT.",
  token_unsigned: "The token's algorithm is `none`.",
  token_wrong_type: "The token is a back-channel logout token or a security event token.",
  algorithm_not_allowed: "The token's algorithm is symmetric, such as HS256, or not among the provider's `algorithms`.",
  unknown_issuer: "No provider has the token's `iss`.",
  unknown_key: "The provider's key set has no key for the token's `kid` and algorithm.",
  bad_signature: "The token's signature is wrong: it was forged or altered.",
  token_no_expiry: "The token has no `exp`.",
  token_expired: "The token's `exp` has passed, or leaves no time for a session.",
  token_not_yet_valid: "The token's `nbf` is in the future.",
  wrong_audience: "The token names none of the provider's audiences.",
  ...PROVIDER_FAILURES,
  wrong_password: "The password is wrong, or there is no such user.",
  password_busy: "Too many passwords are waiting to be checked.",
} as const;

/** What lies behind a `directory_unavailable`. The codes are stable. */
export const DIRECTORY_FAILURES = {
  ...PROVIDER_FAILURES,
  directory_secret_missing: "The secret that `client_secret_env` names is not set.",
  directory_missing_right: "The service account lacks a right, so Keycloak could leave roles or groups out.",
  directory_unknown_client: "Keycloak has no client of a name that the policies use.",
  directory_wrong_user: "The answer is about another user than the token's `sub`.",
} as const;

export type ProviderFailure = keyof typeof PROVIDER_FAILURES;
export type IdentityReason = keyof typeof IDENTITY_REASONS;
export type DirectoryFailure = keyof typeof DIRECTORY_FAILURES;
