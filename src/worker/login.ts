import type { CalloutResult } from "../nats/messages.ts";
import type { CalloutRequest, RequestOpener } from "../nats/request.ts";
import { fitsMaxPayload, type Signer, type Stamp, signResponse, signUser, toPayload } from "../nats/response.ts";
import type { Allow } from "../policy/decision.ts";
import { sessionEnd } from "../policy/session.ts";
import { authorize, type Refusal, type Verdict } from "./authorize.ts";
import { decisionEntry, describeError, type Logged } from "./log.ts";
import type { Visit } from "./visit.ts";

/** The most that is cut from a session's maximum, so that clients that came together do not expire together. */
export const MAX_JITTER = 0.05;

export interface Batch {
  visit: Visit;
  openRequest: RequestOpener;
  issuer: Signer;
  /** Whether to wait for a provider, a directory or bcrypt. */
  mayWait: boolean;
}

interface Answer extends Logged {
  response: string;
}

/** One login: open the request, identify and decide, sign, log. */
export async function login(batch: Batch, item: unknown): Promise<CalloutResult> {
  const { visit } = batch;
  const request = await batch.openRequest(item);
  if (typeof request === "string") {
    visit.log({ level: "warn", event: "item_error", reason: request });
    return { error: request };
  }

  let answer: Answer;
  try {
    const connection = { client: request.client, nats: request.server };
    const verdict = await authorize(visit, { credentials: request.credentials, connection }, batch.mayWait);
    if ("cause" in verdict) return { error: "retry_alone", cause: verdict.cause };
    answer = await sign(batch, request, verdict);
  } catch (error) {
    const outcome: Refusal = { decision: "deny", reason: "internal_error", detail: describeError(error) };
    answer = await sign(batch, request, { outcome });
  }

  answer.warning = issuerWarning(batch.issuer, request);
  visit.log(decisionEntry("login", answer, request));
  return { payload: toPayload(request, answer.response) };
}

function sign(batch: Batch, request: CalloutRequest, { outcome, provider }: Verdict): Promise<Answer> {
  return outcome.decision === "allow"
    ? admit(batch, request, outcome, provider)
    : refuse(batch, request, outcome, provider);
}

async function admit(batch: Batch, request: CalloutRequest, allow: Allow, provider?: string): Promise<Answer> {
  const { userId, account, binding, permissions, limits } = allow;
  const signer = batch.visit.secrets.signers.get(account);
  if (signer) {
    const now = batch.visit.now();
    const stamp = newStamp(now);
    const expires = sessionEnd(allow.session, now, Math.random() * MAX_JITTER);
    const jwt = await signUser(request, { name: userId, account, expires, permissions, limits }, signer, stamp);
    const response = await signResponse(request, { jwt }, batch.issuer, stamp);
    if (fitsMaxPayload(request, response)) return { response, id: stamp.id, outcome: allow, provider, expires };
  }
  const reason = signer ? "jwt_too_large" : "account_seed_missing";
  return refuse(batch, request, { decision: "deny", reason, userId, account, binding }, provider);
}

/** The server's log gets the code and the id, which leads to the rest in ours. */
async function refuse(batch: Batch, request: CalloutRequest, outcome: Refusal, provider?: string): Promise<Answer> {
  const stamp = newStamp(batch.visit.now());
  const response = await signResponse(request, { error: `${outcome.reason} (id ${stamp.id})` }, batch.issuer, stamp);
  return { response, id: stamp.id, outcome, provider };
}

function newStamp(now: number): Stamp {
  return { id: crypto.randomUUID(), issuedAt: Math.floor(now / 1000) };
}

/** Without this, our log would say `allow` of a login that the server then refuses, and give no hint why. */
function issuerWarning(issuer: Signer, { expectedIssuer }: CalloutRequest): Logged["warning"] {
  const ours = issuer.issuerAccount ?? issuer.publicKey;
  if (expectedIssuer === undefined || expectedIssuer === ours) return undefined;
  return { code: "issuer_mismatch", message: `The Worker answers as ${ours}, and the server expects another issuer.` };
}
