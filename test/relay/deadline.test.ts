import { expect, onTestFinished, test, vi } from "vitest";
import { startArrivalClock } from "../../src/relay/arrival-clock.ts";
import { createReplier } from "../../src/relay/replier.ts";
import { readRequest } from "../../src/relay/request.ts";

const jwt = (claims) => `eyJ0.${Buffer.from(JSON.stringify(claims)).toString("base64url")}.signature`;

function deadlineOf(payload, { xkey, authTimeoutMs } = {}) {
  const message = { reply: "inbox", data: Buffer.from(payload), headers: new Map([["Nats-Server-Xkey", xkey]]) };
  return readRequest(message, 0, authTimeoutMs).deadline;
}

test("a plain request tells the server's time-out, whatever the server's clock says", () => {
  expect(deadlineOf(jwt({ exp: 1001, iat: 1000 }))).toBe(900);
  expect(deadlineOf(jwt({ exp: 9_000_000_010, iat: 9_000_000_000 }))).toBe(9750);
});

test("a request that tells nothing gets the server's default of 2 s, less a margin", () => {
  expect(deadlineOf(jwt({ exp: 1010, iat: 1000 }), { xkey: "X" })).toBe(1800);
  for (const payload of ["", "garbage", jwt({ exp: 5 }), jwt({ exp: 5, iat: 9 })])
    expect(deadlineOf(payload)).toBe(1800);
});

test("a configured time-out wins", () => {
  expect(deadlineOf(jwt({ exp: 1002, iat: 1000 }), { authTimeoutMs: 1500 })).toBe(1350);
});

test("a request that is read after a stall counts as having arrived when the stall began", () => {
  const clock = startArrivalClock();
  onTestFinished(clock.stop);
  const before = performance.now();
  const stalled = vi.spyOn(performance, "now").mockReturnValue(before + 5000);
  onTestFinished(() => stalled.mockRestore());
  expect(clock.now()).toBeLessThanOrEqual(before + 100);
});

function startReplier() {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const sent = [];
  const failed = [];
  const link = { connected: true, publish: (subject, data) => sent.push(`${subject} ${Buffer.from(data)}`) > 0 };
  const replier = createReplier(link, { limited() {} }, { answered() {}, failed: (error) => failed.push(error) });
  const request = (replyTo, ms) => ({ replyTo, deadline: performance.now() + ms });
  return { ...replier, link, sent, failed, request };
}

test("nothing is sent after the deadline, neither an answer nor a refusal", () => {
  const { reply, request, sent, failed } = startReplier();
  const [late, timely] = [request("late", 100), request("timely", 101)];
  vi.advanceTimersByTime(100);
  reply(late, { payload: "jwt" });
  reply(late, { error: "no_worker" });
  reply(timely, { payload: "jwt" });
  expect(sent).toEqual(["timely jwt"]);
  expect(failed).toEqual(["timeout", "no_worker"]);
});

test("answers that come while NATS is away are sent when it is back, if there is still time", () => {
  const { reply, release, request, link, sent, failed } = startReplier();
  link.connected = false;
  reply(request("late", 100), { payload: "jwt" });
  reply(request("timely", 1000), { payload: "jwt" });
  vi.advanceTimersByTime(500);
  expect(sent).toEqual([]);
  link.connected = true;
  release();
  expect(sent).toEqual(["timely jwt"]);
  expect(failed).toEqual(["undeliverable"]);
});
