// What nats-server says of a refused login, in the words of its auth_callout.go.
import type { Trial } from "./gather/server.ts";

/** The link that each reason points to. `login` is a signed refusal, which the server has taken as it should. */
const BLAME = [
  ["login", /^auth callout service returned an error: /i],
  ["issuer", /signing key is unknown|wrong issuer|is not the callout account/i],
  ["accounts", /no valid account|not permitted as valid account|user JWT issuer .* is not known|user JWT is not/i],
  ["clock", /claim is expired/i],
] as const;

export function blamed({ verdict = "" }: Trial): (typeof BLAME)[number][0] | undefined {
  return BLAME.find(([, reason]) => reason.test(verdict))?.[0];
}

/** The Worker's code and id, when the server's reason is a signed refusal. */
export function signedRefusal(trial: Trial): string | undefined {
  return blamed(trial) === "login" ? trial.verdict?.replace(BLAME[0][1], "") : undefined;
}

export function describeFailure({ verdict, stalled, error }: Trial): string {
  if (verdict?.includes("no reason supplied")) return "the relay got no signed answer, and sent an empty one";
  if (verdict) return `the server says: ${verdict}`;
  return verdict === "" || stalled ? "no answer came in time" : `the client is told: ${error}`;
}
