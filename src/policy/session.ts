import type { Session } from "./decision.ts";

/** In Unix seconds. `shortenBy` is a fraction taken off the maximum, so that a fleet does not expire at once. */
export function sessionEnd({ max, notAfter }: Session, now: number, shortenBy = 0): number {
  const length = Math.max(1, Math.round(max * (1 - shortenBy)));
  return Math.min(Math.floor(now / 1000) + length, notAfter ?? Number.POSITIVE_INFINITY);
}
