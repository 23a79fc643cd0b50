import { isObject } from "../nats/encoding.ts";
import { type CalloutResults, MAX_BATCH_BYTES, MAX_BATCH_ITEMS } from "../nats/messages.ts";
import { misconfigured, turnAway } from "./guard.ts";
import { failure, readJson } from "./http.ts";
import { login } from "./login.ts";
import type { Visit } from "./visit.ts";

/** `POST /v1/callout`. The relay sends an empty batch to try its token, and to keep its connection and our keys fresh. */
export async function callout(visit: Visit): Promise<Response> {
  const { relayTokens, issuer, openRequest } = visit.secrets;
  const refusal = turnAway(visit, relayTokens, "RELAY_TOKEN");
  if (refusal) return refusal;
  if (!issuer || !openRequest) return misconfigured(visit);

  const body = await readJson(visit.request, MAX_BATCH_BYTES);
  if (body instanceof Response) return body;
  const { requests: items, wait = true } = isObject(body.json) ? body.json : {};
  if (!Array.isArray(items)) return failure("bad_request", 'The body must be an object with a list "requests".');
  if (typeof wait !== "boolean") return failure("bad_request", '"wait" must be true or false.');
  if (items.length > MAX_BATCH_ITEMS) return failure("too_large", `A batch holds at most ${MAX_BATCH_ITEMS} requests.`);

  const mayWait = wait && items.length === 1;
  // A login that waits may need this request's subrequests for itself.
  if (!mayWait) visit.identity.refreshKeys();
  const batch = { visit, openRequest, issuer, mayWait };
  const results: CalloutResults = { responses: await Promise.all(items.map((item) => login(batch, item))) };
  return Response.json(results);
}
