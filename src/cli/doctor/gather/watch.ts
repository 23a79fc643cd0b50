// Listens beside the relays, as their user. It joins no queue group, so it takes no request from them, and it never replies.
import { setImmediate } from "node:timers/promises";
import type { Msg, NatsConnection } from "@nats-io/transport-node";
import { z } from "zod";
import { within } from "../../../identity/flights.ts";
import { isObject, parseObject } from "../../../nats/encoding.ts";
import { decodeJwt } from "../../../nats/jwt.ts";
import type { CalloutItem } from "../../../nats/messages.ts";
import { STATUS_SUBJECT } from "../../../relay/nats-link.ts";
import { CALLOUT_SUBJECT } from "../../../relay/request.ts";
import { settle } from "./attempt.ts";

/** Where the server tells the callout account why it refused a client. */
export const REFUSALS_SUBJECT = "$SYS.ACCOUNT.CLIENT.AUTH.ERR";

/** How long further relays may take to answer after one has. */
const STRAGGLER_MS = 150;

const REFUSAL = z.object({ client: z.object({ name: z.string() }), reason: z.string().default("") });

const RELAY_STATUS = z.object({
  subscribed: z.boolean(),
  workers: z.array(z.object({ url: z.string(), error: z.string().optional(), detail: z.string().optional() })),
});

export type RelayReport = z.infer<typeof RELAY_STATUS>;

export type Sample =
  | { sealed: true; item: CalloutItem }
  /** `issuedAt` and `seenAt` are Unix milliseconds, by the server's clock and by ours. */
  | { sealed: false; expectedIssuer: string; issuedAt: number; seenAt: number };

export interface Sightings {
  /** Whether the relay's user may subscribe to each. */
  readsRequests: boolean;
  readsRefusals: boolean;
  /** The size of the largest request so far, anyone's. 0 for none. */
  largest: number;
  /** A plain request of ours, or this server's smallest sealed one: that is ours too, as it holds no credentials. */
  sample?: Sample;
}

export interface Watch {
  seen: Sightings;
  /** Why the server refused our client of this name. Empty when no answer came to it in time. */
  verdict(name: string): Promise<string | undefined>;
}

export interface WatchOptions {
  /** Starts the names of our own clients. */
  prefix: string;
  serverXkey: string | undefined;
  timeoutMs: number;
}

export async function startWatch(connection: NatsConnection, options: WatchOptions): Promise<Watch> {
  const { prefix, serverXkey, timeoutMs } = options;
  const seen: Sightings = { readsRequests: true, readsRefusals: true, largest: 0 };
  const verdicts = new Map<string, string>();
  const waiting = new Map<string, (reason: string) => void>();

  function onRequest(message: Msg): void {
    seen.largest = Math.max(seen.largest, message.data.length);
    const xkey = message.headers?.get("Nats-Server-Xkey");
    if (!xkey) {
      seen.sample ??= plainSample(message.string(), prefix);
      return;
    }
    const payload = Buffer.from(message.data).toString("base64");
    const smallest = seen.sample?.sealed ? seen.sample.item.payload.length : Number.POSITIVE_INFINITY;
    if (xkey === serverXkey && payload.length < smallest) seen.sample = { sealed: true, item: { payload, xkey } };
  }

  function onRefusal(message: Msg): void {
    const event = REFUSAL.safeParse(parseObject(message.string())).data;
    if (!event?.client.name.startsWith(prefix)) return;
    verdicts.set(event.client.name, event.reason);
    waiting.get(event.client.name)?.(event.reason);
  }

  const listen = (subject: string, right: "readsRequests" | "readsRefusals", take: (message: Msg) => void): void => {
    connection.subscribe(subject, {
      callback: (error, message) => {
        if (error) seen[right] = false;
        else take(message);
      },
    });
  };
  listen(CALLOUT_SUBJECT, "readsRequests", onRequest);
  listen(REFUSALS_SUBJECT, "readsRefusals", onRefusal);
  await settle(connection, timeoutMs);
  await setImmediate();

  return {
    seen,
    async verdict(name: string): Promise<string | undefined> {
      await settle(connection, timeoutMs);
      // An account that gets no requests gets no refusals either.
      const hopeless = !seen.readsRefusals || (seen.readsRequests && seen.largest === 0);
      if (verdicts.has(name) || hopeless) return verdicts.get(name);
      return within(timeoutMs, new Promise<string>((resolve) => waiting.set(name, resolve)));
    },
  };
}

function plainSample(jwt: string, prefix: string): Sample | undefined {
  const { nats, sub, iat } = decodeJwt(jwt)?.claims ?? {};
  const name = isObject(nats) && isObject(nats.client_info) ? nats.client_info.name : undefined;
  if (typeof name !== "string" || !name.startsWith(prefix)) return undefined;
  return { sealed: false, expectedIssuer: String(sub), issuedAt: Number(iat) * 1000, seenAt: Date.now() };
}

/** What each relay says of itself. Empty when none answers, or the user may not ask. */
export async function askRelays(connection: NatsConnection, timeoutMs: number): Promise<RelayReport[]> {
  const reports: RelayReport[] = [];
  try {
    const options = { strategy: "stall", stall: STRAGGLER_MS, maxWait: timeoutMs } as const;
    for await (const reply of await connection.requestMany(STATUS_SUBJECT, "", options)) {
      const report = RELAY_STATUS.safeParse(parseObject(reply.string())).data;
      if (report) reports.push(report);
    }
  } catch {
    // No responders, or no permission. The trial login tells whether a relay runs.
  }
  return reports;
}
