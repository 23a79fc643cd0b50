import type { Logger } from "./log.ts";
import type { Metrics } from "./metrics.ts";
import {
  type Answer,
  type Call,
  encodeBatch,
  type Failed,
  type WorkerClient,
  type WorkerError,
} from "./worker-client.ts";

const PROBE_TIMEOUT_MS = 5000;
/** Probes count against Cloudflare's daily requests, so those of a Worker that stays down thin out. */
const FIRST_PROBE_DELAY_MS = 500;
const LAST_PROBE_DELAY_MS = 10_000;

export interface WorkerStatus {
  url: string;
  /** `unknown` until the first answer or failure. */
  state: "unknown" | "up" | "down";
  error?: WorkerError;
  detail?: string;
}

/** A Worker, and what its answers have shown of its health. */
export interface Worker {
  /** False from a failure until the next good answer. */
  readonly up: boolean;
  /** When it last answered well, on the clock of `performance.now()`. */
  readonly lastAnswer: number;
  status(): WorkerStatus;
  send(body: Buffer, count: number, done: (answer: Answer) => void): Call;
  /** Sends an empty batch, unless one is out. */
  probe(): void;
  /** Whether it has answered nothing since that time. If so it is marked down, and its idle connections are closed. */
  checkSilence(since: number): boolean;
  /** Logs that another Worker opened a request that this one could not. It stays up: other servers may have its key. */
  reportWrongXkey(): void;
  stop(): void;
}

export function watchWorker(client: WorkerClient, keepWarmMs: number, logger: Logger, metrics: Metrics): Worker {
  const { url } = client;
  let failure: Failed | undefined;
  let lastAnswer = Number.NEGATIVE_INFINITY;
  let probeDelay = FIRST_PROBE_DELAY_MS;
  let timer: NodeJS.Timeout | undefined;
  let probing: Call | undefined;

  function markUp(): void {
    lastAnswer = performance.now();
    if (!failure) return;
    failure = undefined;
    logger.limited("worker_up", url, { worker: url });
  }

  function markDown(failed: Failed): void {
    metrics.workerCall(url, failed.error);
    logger.limited("worker_down", `${url} ${failed.error}`, {
      worker: url,
      error: failed.error,
      detail: failed.detail,
    });
    const wasUp = !failure;
    failure = failed;
    if (wasUp && !probing) scheduleProbe();
  }

  function record(answer: Answer): void {
    if (answer.ok) {
      metrics.workerCall(url, "ok");
      markUp();
    } else markDown(answer);
  }

  function scheduleProbe(): void {
    clearTimeout(timer);
    if (failure) {
      timer = setTimeout(probe, probeDelay);
      probeDelay = Math.min(probeDelay * 2, LAST_PROBE_DELAY_MS);
    } else if (keepWarmMs > 0) timer = setTimeout(probeIfIdle, lastAnswer + keepWarmMs - performance.now());
  }

  function probeIfIdle(): void {
    if (performance.now() - lastAnswer >= keepWarmMs) probe();
    else scheduleProbe();
  }

  // An empty batch takes the path of a login, token and all, and leaves a connection open for the next one.
  function probe(): void {
    if (probing) return;
    clearTimeout(timer);
    const finish = (answer: Answer): void => {
      record(answer);
      probing = undefined;
      scheduleProbe();
    };
    const call = client.send(encodeBatch([]), 0, finish);
    probing = call;
    timer = setTimeout(() => {
      call.abort();
      client.closeIdle();
      finish({ ok: false, error: "silent", detail: `no answer in ${PROBE_TIMEOUT_MS} ms` });
    }, PROBE_TIMEOUT_MS);
  }

  probe();

  return {
    get up(): boolean {
      return !failure;
    },
    get lastAnswer(): number {
      return lastAnswer;
    },
    status(): WorkerStatus {
      if (failure) return { url, state: "down", error: failure.error, detail: failure.detail };
      return { url, state: Number.isFinite(lastAnswer) ? "up" : "unknown" };
    },
    send(body: Buffer, count: number, done: (answer: Answer) => void): Call {
      return client.send(body, count, (answer) => {
        // Only real work resets the delay: a Worker that passes probes and fails logins is let back ever more rarely.
        if (answer.ok) probeDelay = FIRST_PROBE_DELAY_MS;
        record(answer);
        done(answer);
      });
    },
    probe,
    checkSilence(since: number): boolean {
      if (lastAnswer >= since) return false;
      client.closeIdle();
      markDown({
        ok: false,
        error: "silent",
        detail: `no answer in ${Math.round(performance.now() - since)} ms or more`,
      });
      return true;
    },
    reportWrongXkey: () => logger.limited("worker_wrong_xkey", url, { worker: url }),
    stop(): void {
      clearTimeout(timer);
      probing?.abort();
      client.close();
    },
  };
}
