import type { ItemError } from "../nats/messages.ts";
import { type Delivered, deliver } from "./delivery.ts";
import { createLane, type Lane, type LaneOptions, MAX_ITEM_BYTES } from "./lane.ts";
import type { Metrics } from "./metrics.ts";
import { type LoginError, loginError, type Request } from "./request.ts";
import type { LaneStatus, RelayStatus } from "./status.ts";
import type { ItemResult } from "./worker-client.ts";
import type { Worker } from "./worker-health.ts";

export type Outcome = { payload: string } | { error: LoginError };

export interface ForwarderOptions {
  workers: Worker[];
  batchSize: number;
  maxQueue: number;
  metrics: Metrics;
  /** Called once for each request. */
  settle(request: Request, outcome: Outcome): void;
  caughtUp: LaneOptions["caughtUp"];
}

export interface Forwarder {
  lanes(): RelayStatus["lanes"];
  forward(request: Request): void;
  /** Resolves once every request has been settled. */
  idle(): Promise<void>;
}

/** Past this many causes at a time, the rest share a lane. */
export const MAX_CAUSES = 16;

const XKEY_ERRORS: string[] = ["xkey_required", "xkey_unexpected", "xkey_mismatch"] satisfies ItemError[];

type LaneKind = keyof RelayStatus["lanes"];

function total(lanes: Lane[]): LaneStatus {
  const sum = (field: keyof LaneStatus): number => lanes.reduce((count, lane) => count + lane[field], 0);
  return { queued: sum("queued"), inFlight: sum("inFlight"), window: sum("window") };
}

/**
 * Each request starts in the batch lane, where the Worker waits for nothing, so that its latency means load. One that
 * must wait moves to the lane of its cause, so that a hung provider holds up only the logins that need it. One that a
 * Worker has no xkey for is rerouted to the others.
 */
export function createForwarder(options: ForwarderOptions): Forwarder {
  const { workers, batchSize, maxQueue, metrics, settle, caughtUp } = options;
  let open = 0;
  const waiting: (() => void)[] = [];
  const unopenedBy = new WeakMap<Request, Set<Worker>>();
  const batch = openLane("batch");
  const rerouted = openLane("rerouted");
  const withoutCause = openLane("alone");
  const byCause = new Map<string, Lane>();

  function end(request: Request, outcome: Outcome): void {
    settle(request, outcome);
    if (--open === 0) for (const resolve of waiting.splice(0)) resolve();
  }

  function openLane(kind: LaneKind): Lane {
    const alone = kind === "alone";
    return createLane({
      batchSize: alone ? 1 : batchSize,
      maxQueue,
      // Each request that goes alone takes a connection.
      window: alone ? { min: 2, initial: 32, max: 128 } : { min: 4, initial: 128, max: 1024 },
      deliver(requests: Request[]): Promise<Delivered> {
        if (kind !== "batch") return deliver(mayOpen(requests), requests, alone);
        metrics.batch(requests.length);
        return deliver(workers, requests, false);
      },
      finish(requests: Request[], delivered: Delivered): void {
        for (const [index, request] of requests.entries()) {
          if (delivered.outcome !== "answered") end(request, { error: delivered.outcome });
          else take(request, delivered.results[index] ?? { error: "" }, delivered.worker, kind);
        }
      },
      shed: (request) => end(request, { error: "shed" }),
      caughtUp,
    });
  }

  function mayOpen(requests: Request[]): Worker[] {
    return workers.filter((worker) => requests.some((request) => !unopenedBy.get(request)?.has(worker)));
  }

  function laneFor(cause: unknown): Lane {
    if (typeof cause !== "string") return withoutCause;
    const known = byCause.get(cause);
    if (known) return known;
    if (byCause.size >= MAX_CAUSES) {
      const idle = [...byCause].find(([, lane]) => lane.queued + lane.inFlight === 0);
      if (!idle) return withoutCause;
      byCause.delete(idle[0]);
    }
    const lane = openLane("alone");
    byCause.set(cause, lane);
    return lane;
  }

  function take(request: Request, result: ItemResult, worker: Worker, from: LaneKind): void {
    if ("payload" in result) {
      // Garbage opens nowhere, so only now is it known that the fault was the Worker's.
      if (from !== "batch") for (const other of unopenedBy.get(request) ?? []) other.reportWrongXkey();
      end(request, result);
    } else if (XKEY_ERRORS.includes(result.error)) {
      unopenedBy.set(request, new Set(unopenedBy.get(request)).add(worker));
      if (mayOpen([request]).some(({ up }) => up)) rerouted.push(request);
      else end(request, { error: loginError(result.error) });
    } else if (result.error !== "retry_alone") end(request, { error: loginError(result.error) });
    // A Worker that may wait never asks this; our client does, when even a batch of one is too large.
    else if (from === "alone") end(request, { error: "too_large" });
    else {
      metrics.sentAlone();
      laneFor(result.cause).push(request);
    }
  }

  return {
    lanes: () => ({
      batch: total([batch]),
      alone: total([withoutCause, ...byCause.values()]),
      rerouted: total([rerouted]),
    }),
    forward(request: Request): void {
      open++;
      if (request.item.length > MAX_ITEM_BYTES) end(request, { error: "too_large" });
      else batch.push(request);
    },
    idle: () => (open === 0 ? Promise.resolve() : new Promise((resolve) => waiting.push(resolve))),
  };
}
