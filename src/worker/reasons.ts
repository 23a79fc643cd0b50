import type { IdentityReason } from "../identity/reasons.ts";
import type { PolicyReason } from "../policy/reasons.ts";

/** Why the Worker refuses a login that neither the identity nor the policies refuse. The codes are stable. */
export const WORKER_REASONS = {
  account_seed_missing: "Operator mode: the Worker has no usable seed for the user's account.",
  jwt_too_large: "The answer would be larger than nats-server's default `max_payload` of 1 MiB.",
  internal_error: "The Worker failed while it decided.",
} as const;

export type Reason = IdentityReason | PolicyReason | keyof typeof WORKER_REASONS;
