export interface WindowLimits {
  min: number;
  initial: number;
  max: number;
}

export interface Sample {
  /** Requests in flight once the batch had left, its own included. */
  load: number;
  /** The ms that the Worker took, and then nats-server. */
  workerLatency: number;
  serverLag: number;
  /** The whole time that a login has, in ms. */
  budget: number;
}

export interface Window {
  /** How many requests may be in flight. */
  readonly size: number;
  /** The smoothed time of an answer, in ms. */
  readonly latency: number;
  /** The time of an answer when the Worker is not busy, in ms. */
  readonly base: number;
  observe(sample: Sample): void;
}

/**
 * Keeps the backlog in the relay, where it can be shed, and out of the Worker and the server, where it would be worked
 * on after its deadline. By Little's law, `load / latency` is the rate that they served, and that rate times the
 * latency that we accept is the load that they can take.
 */
export function createWindow({ min, initial, max }: WindowLimits): Window {
  let size = initial;
  let smoothed = 0;
  let base = Number.POSITIVE_INFINITY;

  return {
    get size(): number {
      return size;
    },
    get latency(): number {
      return smoothed;
    },
    get base(): number {
      return base;
    },
    observe({ load, workerLatency, serverLag, budget }: Sample): void {
      const latency = workerLatency + serverLag;
      smoothed += (latency - smoothed) / 4;
      // At the least load, the latency holds next to no waiting behind our other work.
      base = load <= min ? workerLatency : Math.min(base, workerLatency);
      // Sending less does not bring a distant Worker nearer, so the target leaves room above the base latency.
      const target = Math.min(Math.max(budget / 4, base * 1.5), budget * 0.75);
      const fits = (load * target) / latency;
      if (latency <= target) size = Math.max(size, Math.min(Math.ceil(fits), load * 4, max));
      else if (load > min) size = Math.max(min, Math.floor(size / 2), Math.min(size, Math.floor(fits)));
    },
  };
}
