import type { Registry as MetricsRegistry } from "prom-client";
import Counter from "prom-client/lib/counter.js";
import Gauge from "prom-client/lib/gauge.js";
import Histogram from "prom-client/lib/histogram.js";
import Registry from "prom-client/lib/registry.js";
import { ITEM_ERRORS } from "../nats/messages.ts";
import { type LoginError, loginError, RELAY_ERRORS } from "./request.ts";
import type { RelayStatus } from "./status.ts";
import type { WorkerError } from "./worker-client.ts";

const PREFIX = "nats_edge_auth_relay_";

/** Every label takes its values from a table of ours or from the configured URLs, never from a message. */
export interface Metrics {
  registry: MetricsRegistry;
  answered(ms: number): void;
  failed(error: LoginError): void;
  ignored(): void;
  batch(size: number): void;
  sentAlone(): void;
  workerCall(worker: string, result: WorkerError | "ok"): void;
}

export function createMetrics(status: () => RelayStatus): Metrics {
  const registry = new Registry();
  const registers = [registry];

  function counter(name: string, help: string, labelNames: string[] = []): Counter {
    return new Counter({ name: PREFIX + name, help, labelNames, registers });
  }

  function histogram(name: string, help: string, buckets: number[]): Histogram {
    return new Histogram({ name: PREFIX + name, help, buckets, registers });
  }

  function gauge(name: string, help: string, labelNames: string[], fill: (gauge: Gauge) => void): void {
    const made: Gauge = new Gauge({ name: PREFIX + name, help, labelNames, registers, collect: () => fill(made) });
  }

  function laneGauge(name: string, help: string, field: "queued" | "inFlight" | "window"): void {
    gauge(name, help, ["lane"], (made) => {
      for (const [lane, state] of Object.entries(status().lanes)) made.set({ lane }, state[field]);
    });
  }

  const answered = counter("answered_total", "Logins that got the Worker's signed answer, allow or deny.");
  const failed = counter("failed_total", "Logins that got no signed answer.", ["error"]);
  const ignored = counter("ignored_total", "Messages with no reply subject or with unreadable headers.");
  const sentAlone = counter("sent_alone_total", "Requests sent again in a batch of one.");
  const calls = counter("worker_calls_total", "Calls to a Worker, probes included.", ["worker", "result"]);
  const seconds = histogram(
    "answer_seconds",
    "Time from a request's arrival to its signed answer.",
    [0.0025, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 1.5, 2, 5],
  );
  const batches = histogram("batch_size", "Requests in a batch.", [1, 2, 4, 8, 16, 32, 64]);
  gauge("subscribed", "1 while the server accepts the subscription.", [], (made) => made.set(+status().subscribed));
  gauge("worker_up", "1 while the Worker's last answer was good.", ["worker"], (made) => {
    for (const { url, state } of status().workers) made.set({ worker: url }, +(state === "up"));
  });
  laneGauge("queued", "Requests waiting in the relay.", "queued");
  laneGauge("in_flight", "Requests at a Worker.", "inFlight");
  laneGauge("window", "Requests that may be at a Worker at a time.", "window");
  gauge("resident_memory_bytes", "Resident memory.", [], (made) => made.set(process.memoryUsage.rss()));

  // A series that starts at 1 hides its first failure from `increase()`.
  for (const error of [...Object.keys(RELAY_ERRORS), ...Object.keys(ITEM_ERRORS).map(loginError)]) {
    failed.inc({ error }, 0);
  }

  return {
    registry,
    answered(ms: number): void {
      answered.inc();
      seconds.observe(ms / 1000);
    },
    failed: (error) => failed.inc({ error }),
    ignored: () => ignored.inc(),
    batch: (size) => batches.observe(size),
    sentAlone: () => sentAlone.inc(),
    workerCall: (worker, result) => calls.inc({ worker, result }),
  };
}
