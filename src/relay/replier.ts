import { ITEM_ERRORS } from "../nats/messages.ts";
import type { Outcome } from "./forwarder.ts";
import type { Logger } from "./log.ts";
import type { Metrics } from "./metrics.ts";
import type { NatsLink } from "./nats-link.ts";
import { type LoginError, RELAY_ERRORS, type Request } from "./request.ts";

/** nats-server takes an empty reply as a refusal, sealed or not, so the relay needs no key to give one. */
const REFUSAL = new Uint8Array(0);
const MAX_HELD = 1024;
const EXPLANATIONS = { ...ITEM_ERRORS, ...RELAY_ERRORS };

export interface Replier {
  reply(request: Request, outcome: Outcome): void;
  /** Sends the answers that came while NATS was away. In a cluster, the server that asked may still be waiting. */
  release(): void;
}

/** The only place that answers the server. A late answer can leave a ghost connection there, so none is sent. */
export function createReplier(
  link: Pick<NatsLink, "connected" | "publish">,
  logger: Logger,
  metrics: Metrics,
): Replier {
  const held: { request: Request; payload: string }[] = [];

  function fail(error: LoginError): void {
    metrics.failed(error);
    logger.limited("login_failed", error, { error, detail: EXPLANATIONS[error] });
  }

  function reply(request: Request, outcome: Outcome): void {
    const now = performance.now();
    const inTime = now < request.deadline;
    if ("error" in outcome) {
      if (inTime && link.connected) link.publish(request.replyTo, REFUSAL);
      fail(outcome.error);
    } else if (!inTime) fail("timeout");
    else if (!link.connected) {
      if (held.length < MAX_HELD) held.push({ request, payload: outcome.payload });
      else fail("undeliverable");
    } else if (link.publish(request.replyTo, Buffer.from(outcome.payload, request.sealed ? "base64" : "utf8"))) {
      metrics.answered(now - request.arrived);
    } else reply(request, { error: "too_large" });
  }

  function release(): void {
    for (const { request, payload } of held.splice(0)) {
      const deliverable = link.connected && performance.now() < request.deadline;
      reply(request, deliverable ? { payload } : { error: "undeliverable" });
    }
  }

  return { reply, release };
}
