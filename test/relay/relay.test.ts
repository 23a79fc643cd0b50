import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { STATUS_SUBJECT } from "../../src/relay/index.ts";
import { CALLOUT_SUBJECT } from "../../src/relay/request.ts";
import { echo } from "./support/mock-worker.ts";
import { metric, relayWith, startRig, TOKEN } from "./support/rig.ts";

test("a plain request travels as text, and a sealed one as base64 with its xkey", async () => {
  const { ask, worker, relay } = await startRig();
  const sealed = randomBytes(100);
  expect((await ask('a.b"c')).string()).toBe('a.b"c');
  expect(Buffer.from((await ask(sealed, 'X"KEY')).data)).toEqual(sealed);
  expect(worker.batches.map(({ requests }) => requests)).toEqual([
    [{ payload: 'a.b"c' }],
    [{ payload: sealed.toString("base64"), xkey: 'X"KEY' }],
  ]);
  expect(await metric(relay.metricsUrl, "answered_total")).toBe(2);
});

test.each([
  [{ error: "xkey_mismatch" }, "xkey_mismatch"],
  [{ error: 'made"up\nlabel' }, "worker_error"],
  [{ error: "constructor" }, "worker_error"],
  [{ error: "retry_alone" }, "too_large"],
  [{ payload: "x".repeat(2 << 20) }, "too_large"],
])("an item that cannot be answered (%#) gets an empty reply, counted as $1", async (result, error) => {
  const { ask, relay } = await startRig({ handle: (call) => call.answer(call.requests.map(() => result)) });
  expect((await ask("request")).data).toHaveLength(0);
  expect(await metric(relay.metricsUrl, `failed_total{error="${error}"}`)).toBe(1);
  expect(relay.log.entries({ event: "login_failed" })).toMatchObject([{ error }]);
});

test("a Worker that answers after the deadline is not passed on", async () => {
  const { client, worker, relay } = await startRig({ authTimeoutMs: 1000, handle: () => {} });
  const replies = client.subscribe("reply");
  client.publish(CALLOUT_SUBJECT, "request", { reply: "reply" });
  await relay.log.waitFor({ event: "login_failed" });
  for (const call of worker.batches) echo(call);
  await relay.stop();
  await client.flush();
  expect(replies.getReceived()).toBe(0);
});

test("relays share the requests, and none is sent twice", async () => {
  const { ask, server, worker, relay } = await startRig();
  const second = await relayWith({ nats: { servers: [server.url] }, worker: { urls: [worker.url] } });
  await second.ready;
  await Promise.all(Array.from({ length: 100 }, () => ask("request")));
  expect(worker.batches.flatMap(({ requests }) => requests)).toHaveLength(100);
  for (const { metricsUrl } of [relay, second]) expect(await metric(metricsUrl, "answered_total")).toBeGreaterThan(0);
});

test("a stopping relay takes no more requests, and answers those that it holds", async () => {
  const { ask, worker, relay } = await startRig({ handle: (call) => call.requests.length || echo(call) });
  const held = ask("held");
  await expect.poll(() => worker.batches).toHaveLength(1);
  worker.handle = echo;
  const stopped = relay.stop();
  await expect.poll(() => ask("more").then(() => "answered", String)).toMatch(/no responders/);
  expect((await relay.get("/readyz")).status).toBe(503);
  echo(worker.batches[0]);
  expect((await held).string()).toBe("held");
  await stopped;
  await expect.poll(() => worker.sockets.every((socket) => socket.destroyed)).toBe(true);
});

test("a wrong token shows in the log, the status and /readyz before any login, and nowhere as itself", async () => {
  const handle = ({ request, response }) => response.writeHead(401).end(request.headers.authorization);
  const { client, worker, relay } = await startRig({ handle });
  await relay.log.waitFor({ event: "worker_down", error: "unauthorized" });
  const status = await client.request(STATUS_SUBJECT, "", { timeout: 60_000 });
  expect(status.json()).toMatchObject({ ready: false, workers: [{ url: worker.url, error: "unauthorized" }] });
  expect([(await relay.get("/readyz")).status, (await relay.get("/healthz")).status]).toEqual([503, 200]);
  expect(relay.log.text() + status.string() + (await (await relay.get("/metrics")).text())).not.toContain(TOKEN);

  worker.handle = echo;
  await relay.log.waitFor({ event: "worker_up" });
  expect((await relay.get("/readyz")).status).toBe(200);
});

test("the status goes only to an inbox, and can be hidden", async () => {
  const { client } = await startRig();
  const elsewhere = client.subscribe("elsewhere");
  client.publish(STATUS_SUBJECT, "", { reply: "elsewhere" });
  await client.request(STATUS_SUBJECT, "", { timeout: 60_000 });
  expect(elsewhere.getReceived()).toBe(0);

  const hidden = await startRig({ answerStatus: false });
  await expect(hidden.client.request(STATUS_SUBJECT, "", { timeout: 60_000 })).rejects.toThrow("no responders");
});

test("the monitor turns other paths and methods away", async () => {
  const { relay } = await startRig();
  expect((await relay.get("/other")).status).toBe(404);
  expect((await fetch(`${relay.metricsUrl}/metrics`, { method: "POST", body: randomBytes(999) })).status).toBe(405);
});
