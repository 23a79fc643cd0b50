import type { Claims, DirectoryAnswer } from "../policy/decision.ts";
import type { Result } from "./outcome.ts";
import type { DirectoryFailure } from "./reasons.ts";

export type Secrets = Readonly<Record<string, unknown>>;

/** What a directory may need in order to answer about a verified token's user. */
export interface Question {
  claims: Claims;
  token: string;
  secrets: Secrets;
}

export type Looked = Result<DirectoryAnswer, DirectoryFailure>;
