import type { Request } from "./request.ts";
import { type Call, encodeBatch, type ItemResult, WORKER_ERRORS } from "./worker-client.ts";
import type { Worker } from "./worker-health.ts";

/** The pause before each further round of the Workers, after all have failed. */
const RETRY_DELAYS_MS = [50, 200];
/** The share of its remaining time that a batch waits for one Worker before the next is asked too. */
const PATIENCE = 0.4;
/** A connection that was in use more recently than this has not been forgotten by a firewall. */
const IDLE_MS = 5000;

export type Delivered =
  | { outcome: "answered"; worker: Worker; results: ItemResult[]; latency: number }
  | { outcome: "timeout"; latency: number }
  | { outcome: "no_worker" };

/**
 * Gets one batch answered by any Worker before its deadline. A slow call is left running beside the next, and the
 * first answer wins; a decision changes nothing, so asking twice is safe. `slowWork` lets the Worker wait for a
 * provider or for bcrypt, so that only a Worker's silence towards everyone is a reason to ask another.
 */
export function deliver(workers: Worker[], batch: Request[], slowWork: boolean): Promise<Delivered> {
  const body = encodeBatch(
    batch.map((request) => request.item),
    slowWork,
  );
  const started = performance.now();
  const deadline = Math.max(...batch.map((request) => request.deadline));
  const running = new Set<Call>();
  let untried = workers;
  let worthRetrying: Worker[] = [];
  let round = 0;
  let resent = false;
  let timer: NodeJS.Timeout | undefined;

  return new Promise((resolve) => {
    function end(delivered: Delivered): void {
      clearTimeout(timer);
      for (const call of running) call.abort();
      resolve(delivered);
    }

    function after(ms: number, action: () => void): void {
      clearTimeout(timer);
      timer = setTimeout(action, Math.max(1, Math.ceil(ms)));
    }

    function awaitDeadline(): void {
      after(deadline - performance.now(), () => end({ outcome: "timeout", latency: performance.now() - started }));
    }

    function askNext(): void {
      const worker = untried.find((candidate) => candidate.up) ?? untried[0];
      if (performance.now() >= deadline) awaitDeadline();
      else if (worker) ask(worker);
      else if (running.size > 0) awaitDeadline();
      else startRound();
    }

    function startRound(): void {
      const delay = RETRY_DELAYS_MS[round++];
      if (delay === undefined || worthRetrying.length === 0 || performance.now() + delay >= deadline) {
        end({ outcome: "no_worker" });
        return;
      }
      untried = worthRetrying;
      worthRetrying = [];
      after(delay, askNext);
    }

    function ask(worker: Worker): void {
      untried = untried.filter((candidate) => candidate !== worker);
      const sent = performance.now();
      const wasIdle = sent - worker.lastAnswer > IDLE_MS;
      const patience = (deadline - sent) * PATIENCE;
      const call = worker.send(body, batch.length, (answer) => {
        running.delete(call);
        if (answer.ok) end({ outcome: "answered", worker, results: answer.results, latency: performance.now() - sent });
        else {
          if (WORKER_ERRORS[answer.error].passing) worthRetrying.push(worker);
          askNext();
        }
      });
      running.add(call);
      const since = sent + patience / 4;
      after(patience / 2, () => {
        // A Worker may rightly take long over a batch of one. A probe tells that from a hang.
        if (batch.length === 1 && worker.lastAnswer < since) worker.probe();
        // After a stall of our own, timers fire before sockets are read. Read them before blaming the Worker.
        after(patience / 2, () => after(1, () => onSlow(worker, since, wasIdle && call.reusedSocket)));
      });
    }

    function onSlow(worker: Worker, since: number, onOldSocket: boolean): void {
      const silent = worker.checkSilence(since);
      if (untried.length > 0 && (silent || !slowWork)) askNext();
      else if (onOldSocket && !resent) {
        // A firewall that has forgotten a kept connection drops its packets without a word. In any other case,
        // asking the same Worker twice would only add to the load that makes it slow.
        resent = true;
        ask(worker);
      } else awaitDeadline();
    }

    askNext();
  });
}
