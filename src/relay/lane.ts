import { MAX_BATCH_BYTES } from "../nats/messages.ts";
import type { Delivered } from "./delivery.ts";
import { createQueue } from "./queue.ts";
import type { Request } from "./request.ts";
import { createWindow, type WindowLimits } from "./window.ts";

/** What is left of a batch for its items, after `{"requests":[],"wait":false}`. */
export const MAX_ITEM_BYTES = MAX_BATCH_BYTES - 32;
const MAX_BYTES_IN_FLIGHT = 16 * 1024 * 1024;

/**
 * While a batch is out, the next one leaves when it is full, when every batch is back, or this long after the last.
 * A far Worker needs many batches on their way at a time. A near one is late only because it is busy, and is better
 * served by larger batches.
 */
const BATCH_GAP_MS = { far: 8, near: 40 };
const NEAR_MS = 15;

export interface LaneOptions {
  batchSize: number;
  maxQueue: number;
  window: WindowLimits;
  deliver(batch: Request[]): Promise<Delivered>;
  finish(batch: Request[], delivered: Delivered): void;
  shed(request: Request): void;
  /** Resolves once nats-server has worked through every answer so far. Never rejects. */
  caughtUp(): Promise<void>;
}

export interface Lane {
  readonly queued: number;
  readonly inFlight: number;
  readonly window: number;
  push(request: Request): void;
}

/** A queue, and the rule for when its requests leave. */
export function createLane(options: LaneOptions): Lane {
  const { batchSize, maxQueue, window: limits, deliver, finish, shed, caughtUp } = options;
  const queue = createQueue(maxQueue, shed);
  const window = createWindow(limits);
  let inFlight = 0;
  let bytesInFlight = 0;
  let lastSent = 0;
  let pumpDue = false;
  let gap: NodeJS.Timeout | undefined;

  // Waits for the end of this turn of the event loop, so that requests that were read together leave together.
  function pumpSoon(): void {
    if (pumpDue) return;
    pumpDue = true;
    setImmediate(pump);
  }

  function endGap(): void {
    gap = undefined;
    pumpSoon();
  }

  function pump(): void {
    pumpDue = false;
    const now = performance.now();
    queue.shedHopeless(now, window.latency * 1.25);
    while (queue.length > 0 && inFlight < window.size && bytesInFlight < MAX_BYTES_IN_FLIGHT) {
      // A batch may overshoot the window, so that batches do not crumble to fit it.
      const size = Math.min(batchSize, Math.ceil(window.size / 2));
      const wait = lastSent + BATCH_GAP_MS[window.base < NEAR_MS ? "near" : "far"] - now;
      if (inFlight > 0 && queue.length < size && wait >= 1) {
        gap ??= setTimeout(endGap, Math.ceil(wait));
        return;
      }
      clearTimeout(gap);
      gap = undefined;
      lastSent = now;
      void send(queue.take(now, size, MAX_ITEM_BYTES));
    }
  }

  async function send(batch: Request[]): Promise<void> {
    let bytes = 0;
    let budget = 0;
    for (const request of batch) {
      bytes += request.item.length;
      budget = Math.max(budget, request.deadline - request.arrived);
    }
    inFlight += batch.length;
    bytesInFlight += bytes;
    const load = inFlight;

    const delivered = await deliver(batch);
    finish(batch, delivered);
    // nats-server verifies one connection's answers one after another, and can be slower than the Worker. Unless they
    // count as in flight until it is done, the backlog moves to its socket, where every answer grows too old.
    // Lone logins are spared the ping.
    const answered = performance.now();
    if (load > 1) await caughtUp();
    const serverLag = performance.now() - answered;

    inFlight -= batch.length;
    bytesInFlight -= bytes;
    if (delivered.outcome !== "no_worker")
      window.observe({ load, workerLatency: delivered.latency, serverLag, budget });
    if (queue.length > 0) pumpSoon();
  }

  return {
    get queued(): number {
      return queue.length;
    },
    get inFlight(): number {
      return inFlight;
    },
    get window(): number {
      return window.size;
    },
    push(request: Request): void {
      queue.push(request);
      pumpSoon();
    },
  };
}
