import type { Limits } from "./bundle.ts";

type Times = NonNullable<Limits["times"]>;

const DAY = 86_400;

// Making a formatter costs more than the rest of a login. The keys come from the policies, so they are few.
const CLOCKS = new WeakMap<Times, Intl.DateTimeFormat>();

function secondOfDay(times: Times, unixSeconds: number): number {
  if (times.location === "UTC") return unixSeconds % DAY;
  const clock =
    CLOCKS.get(times) ??
    new Intl.DateTimeFormat("en-GB", { timeZone: times.location, timeStyle: "medium", hourCycle: "h23" });
  CLOCKS.set(times, clock);
  const fields = clock.format(unixSeconds * 1000).split(":");
  return fields.reduce((seconds, field) => seconds * 60 + Number(field), 0);
}

function secondsLeft(times: Times, unixSeconds: number): number {
  const second = secondOfDay(times, unixSeconds);
  let most = 0;
  for (const { start, end } of times.windows) {
    const length = end > start ? end - start : end - start + DAY;
    most = Math.max(most, length - ((second - start + DAY) % DAY));
  }
  return most;
}

/** When the open window ends, in Unix seconds, or `undefined` if none is open. */
export function windowEnd(times: Times, now: number): number | undefined {
  const second = Math.floor(now / 1000);
  const left = secondsLeft(times, second);
  if (left === 0) return undefined;
  // If the clocks go forward meanwhile, the window closes that much sooner.
  const jump = (secondOfDay(times, second + left) - secondOfDay(times, second) - left + 2 * DAY) % DAY;
  return second + (jump > 0 && jump < DAY / 2 ? Math.max(left - jump, 1) : left);
}
