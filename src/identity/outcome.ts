import type { DirectoryAnswer } from "../policy/decision.ts";
import type { DirectoryFailure, IdentityReason, ProviderFailure } from "./reasons.ts";

export interface Refusal {
  kind: "refusal";
  reason: IdentityReason;
  /** The provider's name, once the token's `iss` has picked one. */
  provider?: string;
  /** Only ever one of the policies' `users`: an unknown name may be a password typed in the wrong field. */
  user?: string;
  /** Holds nothing from the token or from the body of an answer. */
  detail?: string;
}

/** The answer needs the network or bcrypt, and the caller may not wait. Ask again with `mayWait`. */
export interface Deferred {
  kind: "deferred";
  /** What it would wait for. Things that can be slow apart from each other have different causes. */
  cause: "passwords" | `${"keys" | "directory"}:${string}`;
}

export interface DirectoryResult {
  kind: "answer";
  answer: DirectoryAnswer;
  /** Why the answer is `unavailable`. */
  failure?: Failed<DirectoryFailure>;
}

export interface Failed<Reason = ProviderFailure> {
  ok: false;
  reason: Reason;
  /** Names the call. Holds nothing from a token or from the body of an answer. */
  detail: string;
  /** The HTTP status, when that is what was wrong. */
  status?: number;
  /** The `error` in the JSON body of a 404. It is the provider's text, and stays out of the log. */
  notFound?: string;
}

export type Result<T, Reason = ProviderFailure> = { ok: true; value: T } | Failed<Reason>;

export function failed<Reason extends DirectoryFailure>(reason: Reason, detail: string): Failed<Reason> {
  return { ok: false, reason, detail };
}
