import type { Credentials, Deferred } from "../identity/identifier.ts";
import { decide } from "../policy/decide.ts";
import type { Allow, Connection, Deny } from "../policy/decision.ts";
import type { Reason } from "./reasons.ts";
import type { Visit } from "./visit.ts";

export interface Refusal extends Omit<Deny, "reason"> {
  reason: Reason;
}

export interface Verdict {
  outcome: Allow | Refusal;
  /** Absent for a password user, and for a token that names no provider of ours. */
  provider?: string;
}

export interface Question {
  credentials: Credentials;
  connection: Connection | undefined;
  /** Unix milliseconds: the time that the policies see. Credentials are always verified against the clock. */
  at?: number;
}

/** Logins and the decision API both ask here. Without `mayWait`, whatever would be slow is `deferred`. */
export async function authorize(visit: Visit, question: Question, mayWait: boolean): Promise<Verdict | Deferred> {
  const { credentials, connection, at } = question;
  const identity = await visit.identity.identify(credentials, mayWait);
  if (identity.kind === "deferred") return identity;
  if (identity.kind === "refusal") {
    const { reason, detail, user, provider } = identity;
    return { outcome: { decision: "deny", reason, detail, userId: user }, provider };
  }

  const provider = identity.kind === "token" ? identity.provider : undefined;
  const first = decide(visit.bundle, identity, connection, at ?? visit.now());
  if (first.decision !== "needs_directory") return { outcome: first, provider };
  if (identity.kind !== "token") throw new Error("A password user has no directory");

  const asked = await visit.identity.askDirectory(identity, credentials, mayWait);
  if (asked.kind === "deferred") return asked;
  const second = decide(visit.bundle, { ...identity, directory: asked.answer }, connection, at ?? visit.now());
  if (second.decision === "needs_directory") throw new Error("The directory's answer was not used");
  if (second.decision === "allow" || !asked.failure) return { outcome: second, provider };
  return { outcome: { ...second, detail: `${asked.failure.reason}: ${asked.failure.detail}` }, provider };
}
