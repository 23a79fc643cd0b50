import type { Msg } from "@nats-io/transport-node";
import { startArrivalClock } from "./arrival-clock.ts";
import { createForwarder } from "./forwarder.ts";
import { createLogger, jsonLines } from "./log.ts";
import { createMetrics } from "./metrics.ts";
import { startMonitor } from "./monitor.ts";
import { openNatsLink } from "./nats-link.ts";
import { natsConnectOptions } from "./nats-options.ts";
import { DEFAULTS, RelayConfigError, type RelayOptions } from "./options.ts";
import { createReplier } from "./replier.ts";
import { readRequest } from "./request.ts";
import type { RelayStatus } from "./status.ts";
import { createWorkerClient } from "./worker-client.ts";
import { watchWorker } from "./worker-health.ts";

export interface Relay {
  /** Resolves when the server first accepts the subscription. The relay tries for ever, so it never rejects. */
  ready: Promise<void>;
  /** Where /metrics, /healthz and /readyz are served, if anywhere. */
  metricsUrl: string | undefined;
  status(): RelayStatus;
  /** Leaves the queue group, answers the logins that it holds, and closes everything. */
  stop(): Promise<void>;
}

/** Rejects with a `RelayConfigError` for a setting that cannot work. It does not wait for NATS or for a Worker. */
export async function startRelay(options: RelayOptions): Promise<Relay> {
  const {
    authTimeoutMs,
    batchSize = DEFAULTS.batchSize,
    maxQueue = DEFAULTS.maxQueue,
    keepWarmMs = DEFAULTS.keepWarmMs,
    queueGroup = DEFAULTS.queueGroup,
    answerStatus = DEFAULTS.answerStatus,
  } = options;
  const connection = natsConnectOptions(options.nats);
  const clients = options.worker.urls.map((url) => createWorkerClient(url, options.worker));
  if (clients.length === 0) throw new RelayConfigError("WORKER_URL names no Worker");

  const logger = createLogger(options.log ?? jsonLines);
  const metrics = createMetrics(status);
  const monitor = options.metricsListen && (await startMonitor(options.metricsListen, metrics.registry, status));
  if (monitor) logger.write("listening", { url: monitor.url });

  const clock = startArrivalClock();
  const workers = clients.map((client) => watchWorker(client, keepWarmMs, logger, metrics));
  let markReady = (): void => {};
  const ready = new Promise<void>((resolve) => {
    markReady = resolve;
  });
  const link = openNatsLink({
    connection,
    queueGroup,
    logger,
    onRequest,
    onSubscribed,
    status: answerStatus ? status : undefined,
  });
  const replier = createReplier(link, logger, metrics);
  const forwarder = createForwarder({
    workers,
    batchSize,
    maxQueue,
    metrics,
    settle: replier.reply,
    caughtUp: link.caughtUp,
  });
  let stopping: Promise<void> | undefined;

  function onRequest(message: Msg): void {
    const request = readRequest(message, clock.now(), authTimeoutMs);
    if (request) forwarder.forward(request);
    else metrics.ignored();
  }

  function onSubscribed(): void {
    replier.release();
    markReady();
  }

  function status(): RelayStatus {
    const states = workers.map((worker) => worker.status());
    return {
      ready: link.subscribed && states.some(({ state }) => state === "up"),
      subscribed: link.subscribed,
      queueGroup,
      authTimeoutMs,
      workers: states,
      lanes: forwarder.lanes(),
    };
  }

  async function drain(): Promise<void> {
    logger.write("draining");
    await link.leave();
    await forwarder.idle();
    replier.release();
    await link.close();
    for (const worker of workers) worker.stop();
    clock.stop();
    monitor?.close();
    logger.flush();
    logger.write("stopped");
  }

  return { ready, metricsUrl: monitor?.url, status, stop: () => (stopping ??= drain()) };
}
