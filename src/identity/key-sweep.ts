import type { Flights } from "./flights.ts";
import type { KeyCache } from "./key-cache.ts";

/** Under the 45 s between an idle relay's empty batches, so that each of them sweeps. */
const SWEEP_INTERVAL_MS = 30_000;

/** A Worker's request has six connections, and a fetch that queued behind hung ones would time out with them. */
const MAX_FETCHES = 4;

/** Keeps the keys of providers that get no logins fresh. A Worker has no timer, so requests drive it. */
export function createKeySweep(caches: readonly KeyCache[], now: () => number): (flights: Flights) => void {
  const inTurn = new Set(caches);
  let sweepAt = 0;
  return (flights) => {
    if (now() < sweepAt) return;
    sweepAt = now() + SWEEP_INTERVAL_MS;
    let fetches = 0;
    for (const cache of [...inTurn]) {
      if (!cache.refreshIfDue(flights)) continue;
      // To the back, so that providers that are down do not take every turn.
      inTurn.delete(cache);
      inTurn.add(cache);
      if (++fetches === MAX_FETCHES) return;
    }
  };
}
