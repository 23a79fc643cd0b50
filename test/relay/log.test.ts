import { expect, onTestFinished, test, vi } from "vitest";
import { createLogger } from "../../src/relay/log.ts";

test("a repeated failure is logged at once, and then once an interval with a count", () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const entries = [];
  const logger = createLogger(({ error, repeats }) => entries.push([error, repeats]));
  const fail = (error) => logger.limited("login_failed", error, { error });

  for (let count = 0; count < 1000; count++) fail("shed");
  fail("timeout");
  vi.advanceTimersByTime(20_000);
  fail("shed");
  fail("shed");
  logger.flush();
  expect(entries).toEqual([
    ["shed", undefined],
    ["timeout", undefined],
    ["shed", 999],
    ["shed", undefined],
    ["shed", 1],
  ]);
});
