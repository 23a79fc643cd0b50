import { type Delivered, deliver } from "./delivery.ts";
import { createLane, type Lane, MAX_ITEM_BYTES } from "./lane.ts";
import type { Metrics } from "./metrics.ts";
import { type LoginError, loginError, type Request } from "./request.ts";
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
}

export interface Forwarder {
  lanes: { batch: Lane; alone: Lane };
  forward(request: Request): void;
  /** Resolves once every request has been settled. */
  idle(): Promise<void>;
}

/** Items that wait for a provider or for bcrypt get a lane of their own, so that they never hold up the others. */
export function createForwarder({ workers, batchSize, maxQueue, metrics, settle }: ForwarderOptions): Forwarder {
  let open = 0;
  const waiting: (() => void)[] = [];

  function end(request: Request, outcome: Outcome): void {
    settle(request, outcome);
    if (--open === 0) for (const resolve of waiting.splice(0)) resolve();
  }

  function take(request: Request, result: ItemResult, wasAlone: boolean): void {
    if ("payload" in result) end(request, result);
    else if (result.error !== "retry_alone") end(request, { error: loginError(result.error) });
    // A Worker never asks this for a batch of one; our client does, when even that is too large.
    else if (wasAlone) end(request, { error: "too_large" });
    else {
      metrics.sentAlone();
      alone.push(request);
    }
  }

  function finish(requests: Request[], delivered: Delivered, wereAlone: boolean): void {
    for (const [index, request] of requests.entries()) {
      if (delivered.outcome === "answered") take(request, delivered.results[index] ?? { error: "" }, wereAlone);
      else end(request, { error: delivered.outcome });
    }
  }

  const shed = (request: Request): void => end(request, { error: "shed" });

  const batch = createLane({
    batchSize,
    maxQueue,
    window: { min: 4, initial: 128, max: 1024 },
    deliver(requests: Request[]): Promise<Delivered> {
      metrics.batch(requests.length);
      return deliver(workers, requests, false);
    },
    finish: (requests, delivered) => finish(requests, delivered, false),
    shed,
  });

  const alone = createLane({
    batchSize: 1,
    maxQueue,
    // Each of these takes a connection.
    window: { min: 2, initial: 32, max: 128 },
    deliver: (requests) => deliver(workers, requests, true),
    finish: (requests, delivered) => finish(requests, delivered, true),
    shed,
  });

  return {
    lanes: { batch, alone },
    forward(request: Request): void {
      open++;
      if (request.item.length > MAX_ITEM_BYTES) end(request, { error: "too_large" });
      else batch.push(request);
    },
    idle: () => (open === 0 ? Promise.resolve() : new Promise((resolve) => waiting.push(resolve))),
  };
}
