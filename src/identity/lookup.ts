import type { Claims, DirectoryAnswer } from "../policy/decision.ts";
import type { Flights } from "./flights.ts";
import type { Result } from "./outcome.ts";
import type { DirectoryFailure } from "./reasons.ts";

export type Secrets = Readonly<Record<string, unknown>>;

/** What a directory may need in order to answer about a verified token's user. */
export interface Question {
  claims: Claims;
  token: string;
  secrets: Secrets;
}

export type Found<T> = Result<T, DirectoryFailure>;

/** One kind of directory. It keeps no answers. */
export interface Lookup {
  /**
   * Whether the user's own token makes the call. The answer may then depend on its client, scopes or tenant, and its
   * refusal says nothing about the user's other tokens.
   */
  usesToken: boolean;
  find(subject: string, question: Question, flights: Flights): Promise<Found<DirectoryAnswer>>;
}

/** How long a failure is repeated instead of tried again: about one attempt of a client that reconnects. */
export const FAILURE_TTL_MS = 2000;
