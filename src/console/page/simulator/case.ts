import { decodeJwt } from "jose/jwt/decode";
import type { LoginForm, Question } from "../../requests.ts";

/** A login, and what is asked about it. */
export interface Case {
  login: LoginForm;
  questions: Question[];
  /** The position of the test that it came from, until it is edited. */
  identity?: number;
  fromToken?: boolean;
  withDraft: boolean;
}

export const EMPTY_CASE: Case = { login: { claims: "" }, questions: [], withDraft: false };

/** The claims of a pasted token. The token itself is dropped here, and never leaves the page. */
export function claimsOfToken(pasted: string): string | undefined {
  const token = /^\s*(?:Authorization:\s*)?(?:Bearer\s+)?"?(eyJ[\w\s.=-]+)"?\s*$/i.exec(pasted)?.[1];
  try {
    return token && JSON.stringify(decodeJwt(token.replace(/\s/g, "")), null, 2);
  } catch {
    return undefined;
  }
}
