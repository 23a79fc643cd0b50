import { failure, hasBearer } from "./http.ts";
import type { Visit } from "./visit.ts";

/** The answer to a caller who lacks one of these tokens. It does not touch the body. */
export function turnAway(visit: Visit, tokens: readonly string[], secret: string): Response | undefined {
  if (tokens.length === 0) return misconfigured(visit);
  if (hasBearer(visit.request, tokens)) return undefined;
  visit.log({ level: "warn", event: "unauthorized", secret });
  return failure("unauthorized", `Send a token of ${secret} as "Authorization: Bearer".`);
}

/** The caller may be anybody, so the names go to the log alone. They go each time, for whoever starts to watch now. */
export function misconfigured(visit: Visit): Response {
  logFaults(visit);
  return failure("misconfigured", "A secret is missing or malformed. The Worker's log names it.");
}

export function logFaults({ secrets, log }: Pick<Visit, "secrets" | "log">): void {
  for (const fault of secrets.faults) log({ level: "error", event: "secret_fault", ...fault });
}
