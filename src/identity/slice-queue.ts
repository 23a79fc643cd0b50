import { sleep } from "./flights.ts";

/** Computation that yields often and does no I/O, so any request may run it. */
export interface Job {
  steps: Generator<void, void>;
  done: boolean;
}

/** Runs jobs one at a time, in order, and lets the isolate's other requests in between any two slices. */
export interface SliceQueue {
  add(steps: Job["steps"]): Job;
  finish(job: Job): Promise<void>;
}

const POLL_MS = 10;

/**
 * No request owns the queue. A waiter that finds that nobody has run a slice since it last looked runs one itself,
 * so one slice runs per turn of the event loop, and a request that is cut off holds nobody up.
 */
export function createSliceQueue(): SliceQueue {
  const jobs: Job[] = [];
  let slices = 0;

  function runSlice(): void {
    const first = jobs[0];
    slices++;
    if (!first?.steps.next().done) return;
    first.done = true;
    jobs.shift();
  }

  return {
    add(steps: Job["steps"]): Job {
      const job = { steps, done: false };
      jobs.push(job);
      return job;
    },

    async finish(job: Job): Promise<void> {
      let running = jobs[0] === job;
      while (!job.done) {
        const seen = slices;
        await sleep(running ? 0 : POLL_MS);
        running = slices === seen;
        if (running && !job.done) runSlice();
      }
    },
  };
}
