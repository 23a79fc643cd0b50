import { checkAccess } from "../policy/access.ts";
import type { Warning } from "../policy/decision.ts";
import { authorize } from "./authorize.ts";
import { MAX_CHECK_BYTES, parseCheckBody } from "./check-body.ts";
import { turnAway } from "./guard.ts";
import { failure, readJson } from "./http.ts";
import { decisionEntry } from "./log.ts";
import type { Reason } from "./reasons.ts";
import type { Visit } from "./visit.ts";

/** The body of a 200 from `POST /v1/check`. */
export interface CheckAnswer {
  decision: "GRANT" | "DENY";
  /** One for each check. `partial`: only some of the resource is open to the user. */
  results: { decision: "GRANT" | "DENY"; partial?: true }[];
  /** Finds the log line. */
  id: string;
  /** Present when a login with this token would be refused. */
  reason?: Reason;
  user_id?: string;
  account?: string;
  warnings?: Warning[];
}

const RESULTS = {
  full: { decision: "GRANT" },
  partial: { decision: "DENY", partial: true },
  none: { decision: "DENY" },
} as const;

/** `POST /v1/check`: answers from the permissions that a login with the same token would get. */
export async function check(visit: Visit): Promise<Response> {
  const { apiTokens } = visit.secrets;
  if (!apiTokens) return failure("api_disabled", "The decision API is off, because API_TOKEN is not set.");
  const refusal = turnAway(visit, apiTokens, "API_TOKEN");
  if (refusal) return refusal;

  const body = await readJson(visit.request, MAX_CHECK_BYTES);
  if (body instanceof Response) return body;
  const question = parseCheckBody(body.json);
  if (typeof question === "string") return failure("bad_request", question);

  const verdict = await authorize(visit, question, true);
  if ("cause" in verdict) throw new Error("A request that may wait was deferred");
  const { outcome } = verdict;
  const results = question.queries.map(
    (query) => RESULTS[outcome.decision === "allow" ? checkAccess(outcome.permissions, query) : "none"],
  );
  const granted = results.filter(({ decision }) => decision === "GRANT").length;
  const answer: CheckAnswer = {
    decision: granted === results.length ? "GRANT" : "DENY",
    results,
    id: crypto.randomUUID(),
    user_id: outcome.userId,
    account: outcome.account,
    ...(outcome.decision === "allow" ? { warnings: outcome.warnings } : { reason: outcome.reason }),
  };

  const { client, nats: server } = question.connection ?? {};
  const entry = decisionEntry("check", { ...verdict, id: answer.id }, { client, server });
  visit.log({ ...entry, decision: answer.decision === "GRANT" ? "allow" : "deny", checks: results.length, granted });
  return Response.json(answer);
}
