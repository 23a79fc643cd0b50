import { describe, expect, test } from "vitest";
import { MAX_BATCH_BYTES } from "../../src/nats/messages.ts";
import { MAX_CAUSES } from "../../src/relay/forwarder.ts";
import { BUDGET_MS, modelWorker, simulate } from "./support/simulation.ts";

const many = (count, payload = "request") => Array(count).fill(payload);
const good = (outcomes) => outcomes.filter(({ ok }) => ok).length;

describe("batches", () => {
  test("a lone request costs one round trip and no wait", async () => {
    const worker = modelWorker({ roundTrip: 40 });
    const relay = await simulate([worker]);
    expect(await relay.logins("one")).toMatchObject([{ payload: "one", took: 40 }]);
    expect(worker.sizes()).toEqual([1]);
    expect(relay.caughtUp).not.toHaveBeenCalled();
  });

  test("requests that pile up leave together, and each gets its own answer", async () => {
    const worker = modelWorker();
    const relay = await simulate([worker]);
    const payloads = many(70).map((_, index) => `request-${index}`);
    expect((await relay.logins(...payloads)).map(({ payload }) => payload)).toEqual(payloads);
    expect(worker.sizes()).toEqual([32, 32, 6]);
  });

  test("a request does not wait out the round trip of the batch before it", async () => {
    const relay = await simulate([modelWorker({ roundTrip: 40 })]);
    const outcomes = await relay.offer(200, 1);
    expect(Math.max(...outcomes.map(({ took }) => took))).toBeLessThan(50);
  });

  test("a slow request that left by itself does not delay the next", async () => {
    const relay = await simulate([modelWorker()]);
    await relay.logins("first");
    void relay.login("slow");
    await relay.pass(2);
    expect((await relay.logins("next"))[0].took).toBeLessThanOrEqual(2);
  });

  test("a batch stays within the Worker's size limit, and an item over it is refused", async () => {
    const worker = modelWorker();
    const relay = await simulate([worker]);
    const outcomes = await relay.logins(...many(9, "x".repeat(1_000_000)), "x".repeat(MAX_BATCH_BYTES));
    expect(outcomes.map(({ error }) => error)).toEqual([...Array(9), "too_large"]);
    expect(worker.sizes()).toEqual([4, 4, 1]);
  });

  test("a storm of 128 keeps 80% of its rate when the Worker is 40 ms away", async () => {
    // nats-server spends 0.6 ms on each login, one after another.
    async function storm(roundTrip) {
      const relay = await simulate([modelWorker({ roundTrip, cost: 0.2 })]);
      const end = performance.now() + 2000;
      let serverBusyUntil = 0;
      let done = 0;
      async function client() {
        while (performance.now() < end) {
          serverBusyUntil = Math.max(serverBusyUntil, performance.now()) + 0.6;
          await new Promise((resolve) => setTimeout(resolve, serverBusyUntil - performance.now()));
          if ((await relay.login()).ok) done++;
        }
      }
      for (let count = 0; count < 128; count++) void client();
      await relay.pass(2000);
      return done;
    }
    const near = await storm(1);
    expect(near).toBeGreaterThan(3000);
    expect(await storm(40)).toBeGreaterThan(0.8 * near);
  });
});

describe("slow items", () => {
  test("are sent again alone", async () => {
    const worker = modelWorker({ slow: 500 });
    const relay = await simulate([worker]);
    const [slow, quick] = await relay.logins("slow", "quick");
    expect(slow).toMatchObject({ payload: "slow", ok: true });
    expect(quick.took).toBe(1);
    expect(worker.sizes()).toEqual([2, 1]);
  });

  test("do not delay other logins, however many they are", async () => {
    const relay = await simulate([modelWorker({ slow: 1500 })]);
    for (const payload of many(1000, "slow")) void relay.login(payload);
    await relay.pass(100);
    expect(relay.lanes().alone.queued).toBeGreaterThan(900);
    const outcomes = await relay.offer(500, 1);
    expect(Math.max(...outcomes.map(({ took }) => took))).toBeLessThan(10);
  });

  test.each([5, 15, 50, 200])(
    "that come one by one, %i a second, hold up no login with another cause or none",
    async (rate) => {
      const relay = await simulate([modelWorker({ slow: 1500 })]);
      const others = [];
      for (let ms = 0; ms < 10_000; ms += 5) {
        if (ms % (5 * Math.round(200 / rate)) === 0) void relay.login("slow");
        if (ms % 230 === 35) others.push(relay.login("request"));
        if (ms % 230 === 150) others.push(relay.login("brief"));
        await relay.pass(5);
      }
      await relay.pass(2 * BUDGET_MS);
      expect((await Promise.all(others)).filter(({ ok, took }) => !ok || took > 30)).toEqual([]);
    },
  );

  test("get a bounded number of lanes, and a new cause takes over an idle one", async () => {
    const relay = await simulate([modelWorker({ slow: 100 })]);
    const causes = Array.from({ length: 100 }, (_, n) => `slow-${n}`);
    expect(good(await relay.logins(...causes))).toBe(100);
    expect(relay.lanes().alone.window).toBeLessThanOrEqual(MAX_CAUSES * 32 + 128);

    for (const payload of many(1000, "slow-new")) void relay.login(payload);
    await relay.pass(20);
    expect((await relay.logins("brief"))[0].took).toBeLessThan(30);
  });

  test("are not sent to a second Worker while the first answers others", async () => {
    const spare = modelWorker();
    const relay = await simulate([modelWorker({ slow: 1500 }), spare]);
    const slow = Promise.all([relay.login("slow"), relay.login("slow")]);
    await relay.offer(50, 2);
    expect(good(await slow)).toBe(2);
    expect(spare.sizes()).toEqual([]);
  });
});

describe("overload", () => {
  test.each([10, 40, 1000])("at three times a capacity of %i a second, goodput stays near it", async (capacity) => {
    const worker = modelWorker({ roundTrip: 20, cost: 1000 / capacity });
    const relay = await simulate([worker]);
    const from = performance.now() + 10_000;
    const outcomes = await relay.offer(3 * capacity, 15);
    const settled = outcomes.filter(({ at }) => at >= from && at < from + 5000);
    expect(good(settled) / 5).toBeGreaterThan(0.85 * capacity);
    expect(settled.filter(({ ok, error }) => !ok && error !== "shed").length).toBeLessThan(0.05 * settled.length);
    expect(await relay.logins("afterwards")).toMatchObject([{ ok: true }]);
  });

  test("at three times what nats-server can verify, goodput stays near that", async () => {
    const relay = await simulate([modelWorker({ cost: 0.1 })], { serverCost: 2 });
    const from = performance.now() + 5000;
    const outcomes = await relay.offer(1500, 10);
    expect(good(outcomes.filter(({ at }) => at >= from && at < from + 5000)) / 5).toBeGreaterThan(0.85 * 500);
    expect(await relay.logins("afterwards")).toMatchObject([{ ok: true }]);
  });

  test("a burst that the Worker can serve in time is not shed", async () => {
    const relay = await simulate([modelWorker({ roundTrip: 40, cost: 0.6 })]);
    expect(good(await relay.logins(...many(2000)))).toBe(2000);
  });

  test("a Worker that is far away but not busy is not throttled", async () => {
    const relay = await simulate([modelWorker({ roundTrip: 600 })]);
    await relay.offer(500, 2);
    expect(good(await relay.offer(500, 5))).toBe(2500);
  });

  test("a full queue sheds its oldest at once", async () => {
    const relay = await simulate([modelWorker()], { maxQueue: 3 });
    const outcomes = await relay.logins("a", "b", "c", "d", "e");
    expect(outcomes.map(({ payload, error }) => payload ?? error)).toEqual(["shed", "shed", "c", "d", "e"]);
    expect(outcomes[0].took).toBe(0);
  });

  test("the queue is bounded in bytes too", async () => {
    const relay = await simulate([modelWorker()]);
    expect(good(await relay.logins(...many(20, "x".repeat(1_000_000))))).toBe(16);
  });

  test("every request is settled, even when the Worker never answers", async () => {
    const relay = await simulate([modelWorker({ fault: "hang" })]);
    const outcomes = await relay.offer(500, 3);
    expect(new Set(outcomes.map(({ error }) => error))).toEqual(new Set(["timeout", "shed"]));
    expect(Math.max(...outcomes.map(({ took }) => took))).toBeLessThan(2 * BUDGET_MS);
  });
});
