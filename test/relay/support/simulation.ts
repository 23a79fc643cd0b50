import { onTestFinished, vi } from "vitest";
import { createForwarder } from "../../../src/relay/forwarder.ts";
import { createLogger } from "../../../src/relay/log.ts";
import { createMetrics } from "../../../src/relay/metrics.ts";
import { budgetMs } from "../../../src/relay/request.ts";
import { watchWorker } from "../../../src/relay/worker-health.ts";

export const BUDGET_MS = budgetMs(2000);

/**
 * A Worker on the fake clock, `roundTrip` ms away, that spends `cost` ms an item on one thread and finishes even what
 * the relay has given up on. `fault` is "hang" or an error's name. An item that starts with "slow" takes `slow` ms
 * and one with "brief" 20 ms, alone, each with itself as the cause. `cannotOpen` gives an item's xkey error, if any.
 */
export function modelWorker({ roundTrip = 1, cost = 0, slow = 1000, fault, cannotOpen } = {}) {
  let busyUntil = 0;
  const model = {
    url: "model",
    fault,
    calls: [],
    sizes: () => model.calls.map(({ items }) => items.length).filter(Boolean),
    closeIdle: vi.fn(),
    close() {},
    send(body, _count, done) {
      const now = performance.now();
      const { requests: items, wait: allowed = true } = JSON.parse(body);
      const mayWait = allowed && items.length === 1;
      model.calls.push({ at: now, items, bytes: body.length });
      const delayOf = ({ payload }) => (payload.startsWith("slow") ? slow : payload.startsWith("brief") ? 20 : 0);
      const results = items.map((item) => {
        const error = cannotOpen?.(item.payload);
        if (error) return { error };
        return delayOf(item) && !mayWait ? { error: "retry_alone", cause: item.payload } : item;
      });
      const answer = model.fault ? { ok: false, error: model.fault, detail: "" } : { ok: true, results };
      busyUntil = Math.max(busyUntil, now) + items.length * cost;
      const wait = busyUntil - now + roundTrip + (mayWait && !results[0].error ? delayOf(items[0]) : 0);
      const timer = model.fault === "hang" ? undefined : setTimeout(done, wait, answer);
      return { reusedSocket: true, abort: () => clearTimeout(timer) };
    },
  };
  return model;
}

/**
 * The relay's queues and failover on a fake clock, so that what depends on time is exact. The server spends
 * `serverCost` ms on each signed answer, one after another.
 */
export async function simulate(models, { batchSize = 32, maxQueue = 4096, keepWarmMs = 0, serverCost = 0 } = {}) {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const metrics = createMetrics(() => ({}));
  const log = [];
  const logger = createLogger((entry) => log.push(entry));
  const workers = models.map((model) => watchWorker(model, keepWarmMs, logger, metrics));
  let serverBusyUntil = 0;
  const caughtUp = vi.fn(async () => {
    const lag = serverBusyUntil - performance.now();
    if (lag > 0) await new Promise((resolve) => setTimeout(resolve, lag));
  });
  const settle = (request, outcome) => {
    if (!outcome.error) serverBusyUntil = Math.max(serverBusyUntil, performance.now()) + serverCost;
    const now = outcome.error ? performance.now() : serverBusyUntil;
    request.resolve({ ...outcome, at: now, took: now - request.arrived, ok: !outcome.error && now < request.deadline });
  };
  const forwarder = createForwarder({ workers, batchSize, maxQueue, metrics, settle, caughtUp });
  const login = (payload = "request") =>
    new Promise((resolve) => {
      const arrived = performance.now();
      const item = Buffer.from(JSON.stringify({ payload }));
      forwarder.forward({ item, arrived, deadline: arrived + BUDGET_MS, resolve });
    });
  const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
  await pass(1000);
  return {
    workers,
    log,
    caughtUp,
    lanes: forwarder.lanes,
    login,
    pass,
    /** Starts these logins together, and gives their outcomes. */
    async logins(...payloads) {
      const all = Promise.all(payloads.map((payload) => login(payload)));
      await pass(BUDGET_MS + 10);
      return await all;
    },
    /** Starts logins at a steady rate, whatever becomes of them. */
    async offer(perSecond, seconds, payload) {
      const all = [];
      for (let ms = 5; ms <= seconds * 1000; ms += 5) {
        while (all.length < (perSecond * ms) / 1000) all.push(login(payload));
        await pass(5);
      }
      await pass(2 * BUDGET_MS);
      return await Promise.all(all);
    },
  };
}
