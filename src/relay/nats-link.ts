import { setTimeout as sleep } from "node:timers/promises";
import {
  type ConnectionOptions,
  connect,
  type Msg,
  type NatsConnection,
  PermissionViolationError,
  type Subscription,
} from "@nats-io/transport-node";
import { errorText, type Logger } from "./log.ts";
import { CALLOUT_SUBJECT } from "./request.ts";

export const STATUS_SUBJECT = "nats-edge-auth.relay.status";

/** After a server's restart, clients are refused until the relay is back, so it must be quicker than they are. */
const RECONNECT_WAIT_MS = 100;
const FIRST_CONNECT_WAIT_MS = 250;
const RESUBSCRIBE_WAIT_MS = 2000;
const SERVER_WAIT_MS = 2000;

const STAY_CONNECTED: ConnectionOptions = {
  name: "nats-edge-auth-relay",
  maxReconnectAttempts: -1,
  ignoreAuthErrorAbort: true,
  reconnectTimeWait: RECONNECT_WAIT_MS,
  reconnectJitter: RECONNECT_WAIT_MS,
  reconnectJitterTLS: RECONNECT_WAIT_MS,
  timeout: 5000,
  pingInterval: 5000,
  maxPingOut: 3,
};

export interface NatsLinkOptions {
  connection: ConnectionOptions;
  queueGroup: string;
  logger: Logger;
  onRequest(message: Msg): void;
  /** Called each time the server has accepted the subscription. */
  onSubscribed(): void;
  /** The answer on `STATUS_SUBJECT`. Without it, that subject is left alone. */
  status: (() => object) | undefined;
}

export interface NatsLink {
  readonly connected: boolean;
  readonly subscribed: boolean;
  /** False when the client refuses the message, as it does one over the server's `max_payload`. */
  publish(subject: string, data: Uint8Array): boolean;
  /** Resolves once the server has processed all that was published, or seems to be gone. */
  caughtUp(): Promise<void>;
  /** Leaves the queue group. Resolves once the requests that were on their way have been handed over. */
  leave(): Promise<void>;
  close(): Promise<void>;
}

/** Waits for a server that may be gone. */
async function briefly(work: Promise<unknown> | undefined): Promise<void> {
  await Promise.race([work?.catch(() => {}), sleep(SERVER_WAIT_MS, undefined, { ref: false })]);
}

/** Keeps a subscription to the callout subject for as long as it runs, whatever the server does. */
export function openNatsLink(options: NatsLinkOptions): NatsLink {
  const { queueGroup, logger, onRequest, onSubscribed, status } = options;
  let connection: NatsConnection | undefined;
  let subscription: Subscription | undefined;
  let resubscribe: NodeJS.Timeout | undefined;
  let connected = false;
  let subscribed = false;
  let leaving = false;

  function publish(subject: string, data: Uint8Array): boolean {
    try {
      connection?.publish(subject, data);
      return true;
    } catch {
      return false;
    }
  }

  async function caughtUp(): Promise<void> {
    if (connected) await briefly(connection?.flush());
  }

  async function subscribe(nc: NatsConnection): Promise<void> {
    clearTimeout(resubscribe);
    if (leaving || !connected) return;
    if (!subscription || subscription.isClosed()) {
      subscription = nc.subscribe(CALLOUT_SUBJECT, {
        queue: queueGroup,
        callback: (error, message) => {
          if (!error) onRequest(message);
        },
      });
    }
    const pending = subscription;
    try {
      // The server acknowledges no subscription, but a refusal comes before the answer to this ping.
      await nc.flush();
    } catch {
      return;
    }
    if (leaving || pending.isClosed()) return;
    subscribed = true;
    onSubscribed();
    logger.write("ready", { server: nc.getServer(), version: nc.info?.version, queue: queueGroup });
  }

  function onError(nc: NatsConnection, error: Error): void {
    const denied = error instanceof PermissionViolationError ? error : undefined;
    // A narrow user may lack the status subject, and needs it for no login.
    if (denied?.subject === STATUS_SUBJECT) return;
    if (denied?.subject !== CALLOUT_SUBJECT || denied.operation !== "subscription") {
      logger.limited("nats_error", denied ? "denied" : "other", { detail: errorText(error) });
      return;
    }
    subscribed = false;
    // nats.js misses a permission that a reload takes away, as that message names no queue.
    subscription?.unsubscribe();
    logger.limited("subscription_refused", "", {
      detail: `allow the relay's user to subscribe to ${CALLOUT_SUBJECT} in the queue group ${queueGroup}`,
    });
    clearTimeout(resubscribe);
    if (!leaving) resubscribe = setTimeout(() => subscribe(nc), RESUBSCRIBE_WAIT_MS);
  }

  async function follow(nc: NatsConnection): Promise<void> {
    for await (const event of nc.status()) {
      if (event.type === "error") onError(nc, event.error);
      else if (event.type === "disconnect") {
        if (connected) logger.limited("nats_disconnected", "", { server: event.server });
        connected = subscribed = false;
      } else if (event.type === "reconnect") {
        connected = true;
        void subscribe(nc);
      }
    }
  }

  async function serve(nc: NatsConnection): Promise<void> {
    connection = nc;
    connected = true;
    void follow(nc);
    if (status) {
      nc.subscribe(STATUS_SUBJECT, {
        callback: (error, message) => {
          // Only to an inbox: nobody gets to publish elsewhere with the relay's rights.
          if (!error && message.reply?.startsWith("_INBOX"))
            publish(message.reply, Buffer.from(JSON.stringify(status())));
        },
      });
    }
    void subscribe(nc);
    const error = await nc.closed();
    connected = subscribed = false;
    if (error) throw error;
  }

  // nats.js reconnects by itself. This loop is for the first connect, whose errors it would hide, and for when it gives up.
  async function run(): Promise<void> {
    while (!leaving) {
      try {
        const nc = await connect({ ...STAY_CONNECTED, ...options.connection });
        await (leaving ? nc.close() : serve(nc));
      } catch (error) {
        if (leaving) return;
        logger.limited("nats_unreachable", "", {
          servers: String(options.connection.servers),
          detail: errorText(error),
        });
        await sleep(FIRST_CONNECT_WAIT_MS);
      }
    }
  }

  void run();

  return {
    get connected(): boolean {
      return connected;
    },
    get subscribed(): boolean {
      return subscribed;
    },
    publish,
    caughtUp,
    async leave(): Promise<void> {
      leaving = true;
      subscribed = false;
      clearTimeout(resubscribe);
      if (connected) await briefly(subscription?.drain());
      subscription?.unsubscribe();
    },
    async close(): Promise<void> {
      await caughtUp();
      connected = false;
      await briefly(connection?.close());
    },
  };
}
