import { expect, test } from "vitest";
import { WORKER_ERRORS } from "../../src/relay/worker-client.ts";
import { BUDGET_MS, modelWorker, simulate } from "./support/simulation.ts";

test.each([...Object.keys(WORKER_ERRORS), "hang"])("logins move to the next Worker on %s, and back", async (fault) => {
  const [first, second] = [modelWorker(), modelWorker()];
  const relay = await simulate([first, second]);
  first.fault = fault;
  expect(await relay.logins("during")).toMatchObject([{ ok: true }]);
  expect(await relay.logins("later")).toMatchObject([{ took: 1 }]);
  expect([first.sizes(), second.sizes()]).toEqual([[1], [1, 1]]);

  first.fault = undefined;
  await relay.pass(15_000);
  await relay.logins("back");
  expect(first.calls.at(-1).items).toEqual([{ payload: "back" }]);
});

test("no login fails when the first Worker hangs in the middle of a storm", async () => {
  const first = modelWorker({ roundTrip: 40 });
  const relay = await simulate([first, modelWorker({ roundTrip: 40 })]);
  setTimeout(() => Object.assign(first, { fault: "hang" }), 500);
  expect((await relay.offer(1000, 3)).filter(({ ok }) => !ok)).toEqual([]);
});

test("a third Worker is reached in time when two hang", async () => {
  const models = [modelWorker(), modelWorker(), modelWorker()];
  const relay = await simulate(models);
  models[0].fault = models[1].fault = "hang";
  expect(await relay.logins("one")).toMatchObject([{ ok: true }]);
});

test("a slow answer still counts when the next Worker is no better", async () => {
  const relay = await simulate([modelWorker({ slow: 1500 }), modelWorker({ fault: "unreachable" })]);
  expect(await relay.logins("slow")).toMatchObject([{ ok: true, took: 1503 }]);
});

test("one slow login does not mark its Worker down, and is not worked on twice", async () => {
  const worker = modelWorker({ slow: 1500 });
  const relay = await simulate([worker]);
  const login = relay.login("slow");
  for (let ms = 0; ms < 1600; ms += 50) {
    await relay.pass(50);
    expect(relay.workers[0].up).toBe(true);
  }
  expect(await login).toMatchObject({ ok: true });
  // The first of the two may not wait.
  expect(worker.sizes()).toEqual([1, 1]);
});

test("the only Worker is asked again after a passing fault", async () => {
  const worker = modelWorker();
  const relay = await simulate([worker]);
  worker.fault = "server_error";
  setTimeout(() => Object.assign(worker, { fault: undefined }), 100);
  expect(await relay.logins("one")).toMatchObject([{ ok: true }]);
});

test("a kept connection that has gone silent is replaced within the login", async () => {
  const worker = modelWorker();
  const relay = await simulate([worker]);
  await relay.pass(30_000);
  worker.fault = "hang";
  worker.closeIdle.mockImplementation(() => Object.assign(worker, { fault: undefined }));
  expect(await relay.logins("one")).toMatchObject([{ ok: true }]);
});

test.each([
  ["unreachable", [1, 1, 1]],
  ["unauthorized", [1]],
])("with no Worker left (%s) a login fails long before its deadline", async (fault, sizes) => {
  const worker = modelWorker({ fault });
  const [outcome] = await (await simulate([worker])).logins("one");
  expect(outcome.error).toBe("no_worker");
  expect(outcome.took).toBeLessThan(BUDGET_MS / 4);
  expect(worker.sizes()).toEqual(sizes);
});

test("an idle Worker is probed to keep it warm, and a busy one is not", async () => {
  const worker = modelWorker();
  const relay = await simulate([worker], { keepWarmMs: 45_000 });
  const probes = () => worker.calls.length - worker.sizes().length;
  await relay.pass(3_600_000);
  expect(probes()).toBe(81);
  for (let minute = 0; minute < 10; minute += 0.5) {
    await relay.logins("one");
    await relay.pass(28_000);
  }
  expect(probes()).toBe(81);
});

test("a Worker that stays down is probed every 10 s, and no more often", async () => {
  const worker = modelWorker({ fault: "server_error" });
  const relay = await simulate([worker]);
  await relay.pass(60_000);
  const before = worker.calls.length;
  await relay.pass(100_000);
  expect(worker.calls.length - before).toBe(10);
});

test.each(["xkey_mismatch", "xkey_required", "xkey_unexpected"])(
  "requests that get %s go on to the Worker that has the key",
  async (error) => {
    const wrong = (url) => Object.assign(modelWorker({ cannotOpen: () => error }), { url });
    const relay = await simulate([wrong("first"), wrong("second"), modelWorker()]);
    expect(await relay.logins("one", "two", "slow")).toMatchObject([{ ok: true }, { ok: true }, { ok: true }]);
    expect(relay.log.map(({ event, worker }) => [event, worker])).toEqual([
      ["worker_wrong_xkey", "first"],
      ["worker_wrong_xkey", "second"],
    ]);
  },
);

test("a request that no Worker can open is tried once at each, and blames none", async () => {
  const cannotOpen = (payload) => payload === "garbage" && "xkey_mismatch";
  const [first, second] = [modelWorker({ cannotOpen }), modelWorker({ cannotOpen, roundTrip: 300 })];
  const relay = await simulate([first, second]);
  expect(await relay.logins("garbage", "good")).toMatchObject([{ error: "xkey_mismatch" }, { ok: true, took: 1 }]);
  expect([first.sizes(), second.sizes(), relay.log]).toEqual([[2], [1], []]);
  expect(relay.workers.map(({ up }) => up)).toEqual([true, true]);
});

test("such a request does not wait for a Worker that is down", async () => {
  const relay = await simulate([modelWorker({ cannotOpen: () => "xkey_mismatch" }), modelWorker({ fault: "hang" })]);
  await relay.pass(5000);
  expect(await relay.logins("one")).toMatchObject([{ error: "xkey_mismatch", took: 1 }]);
});
