import type { WorkerStatus } from "./worker-health.ts";

export interface LaneStatus {
  queued: number;
  inFlight: number;
  window: number;
}

/** What a relay says of itself on `STATUS_SUBJECT`. It holds no secret. */
export interface RelayStatus {
  /** Subscribed, and at least one Worker is up. */
  ready: boolean;
  subscribed: boolean;
  queueGroup: string;
  /** Absent unless configured. */
  authTimeoutMs?: number;
  workers: WorkerStatus[];
  /** `alone` is the sum of the lanes of slow items. */
  lanes: { batch: LaneStatus; alone: LaneStatus; rerouted: LaneStatus };
}
