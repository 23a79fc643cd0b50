const TICK_MS = 100;

export interface ArrivalClock {
  /** The earliest time at which a message that is read now may have reached this host, to within one tick. */
  now(): number;
  stop(): void;
}

/** While the process is paused or starved, requests age unseen in its socket. Their deadlines must count that time. */
export function startArrivalClock(): ArrivalClock {
  let polled = performance.now();
  const markPolled = (): void => {
    polled = performance.now();
  };
  // Immediates run after the event loop has read its sockets, so what piled up still sees the old mark.
  const timer = setInterval(() => setImmediate(markPolled), TICK_MS).unref();
  return { now: () => Math.min(performance.now(), polled + TICK_MS), stop: () => clearInterval(timer) };
}
