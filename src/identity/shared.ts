import { type Flight, type Flights, isFlying } from "./flights.ts";
import { FAILURE_TTL_MS, type Found } from "./lookup.ts";
import { failed } from "./outcome.ts";
import type { Platform } from "./platform.ts";

/** One value that all lookups need. It is fetched once however many ask, and a failure is not retried at once. */
export interface Shared<T> {
  get(flights: Flights, fetchValue: () => Promise<Found<T>>): Promise<Found<T>>;
  /** Has the next `get` fetch anew, unless a newer value has replaced this one already. */
  drop(value: T): void;
}

export function createShared<T>(platform: Platform, what: string, lifetimeMs: (value: T) => number): Shared<T> {
  const { now, timeoutMs } = platform;
  let held: { found: Found<T>; until: number } | undefined;
  let flight: Flight<Found<T>> | undefined;

  async function load(fetchValue: () => Promise<Found<T>>): Promise<Found<T>> {
    const found = await fetchValue();
    held = { found, until: now() + (found.ok ? lifetimeMs(found.value) : FAILURE_TTL_MS) };
    return found;
  }

  return {
    async get(flights: Flights, fetchValue: () => Promise<Found<T>>): Promise<Found<T>> {
      if (held && now() < held.until) return held.found;
      const current = isFlying(flight, now()) ? flight : flights.start(() => load(fetchValue), 3 * timeoutMs);
      flight = current;
      return (await flights.wait(current)) ?? failed("provider_timeout", `${what}: no answer in time`);
    },

    drop(value: T): void {
      if (held?.found.ok && held.found.value === value) held = undefined;
    },
  };
}
