/**
 * Work in progress, as plain data that any request may look at. On Workers a promise of I/O belongs to the request
 * that made it, and another request that awaits it hangs if the first one ends.
 */
export interface Flight<T> {
  result?: T;
  /** Past this time the request that ran the work is taken to have been cut off. */
  lostAt: number;
}

/** One HTTP request's means of starting flights and waiting for them. */
export interface Flights {
  /** The work goes on after the response has been sent. */
  start<T>(work: () => Promise<T>, limitMs: number): Flight<T>;
  /** The flight's result, or nothing once this request has used up its time. */
  wait<T>(flight: Flight<T>): Promise<T | undefined>;
  waitUntil(work: Promise<unknown>): void;
}

const POLL_MS = 10;

export function isFlying<T>(flight: Flight<T> | undefined, now: number): flight is Flight<T> {
  return flight !== undefined && flight.result === undefined && now < flight.lostAt;
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** The work's result, or nothing if it takes longer. The work is not stopped. */
export async function within<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), ms);
  });
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
}

export function createFlights(now: () => number, waitMs: number, waitUntil: Flights["waitUntil"]): Flights {
  let started: Map<Flight<unknown>, Promise<void>> | undefined;
  let deadline: number | undefined;

  function start<T>(work: () => Promise<T>, limitMs: number): Flight<T> {
    const flight: Flight<T> = { lostAt: now() + limitMs };
    const done = work().then((result) => {
      flight.result = result;
    });
    started ??= new Map();
    started.set(flight, done);
    waitUntil(done);
    return flight;
  }

  async function wait<T>(flight: Flight<T>): Promise<T | undefined> {
    deadline ??= now() + waitMs;
    let waiting = true;
    const poll = async (): Promise<void> => {
      while (waiting && flight.result === undefined) await sleep(POLL_MS);
    };
    await within(deadline - now(), started?.get(flight) ?? poll());
    waiting = false;
    return flight.result;
  }

  return { start, wait, waitUntil };
}
