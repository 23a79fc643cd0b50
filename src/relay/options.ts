import type { Log } from "./log.ts";

/** A value, or a function that gives the current one, so that it can be replaced while the relay runs. */
export type Renewable = string | (() => string);

export function current(value: Renewable): string {
  return typeof value === "string" ? value : value();
}

/** Keys, creds and certificates are given as their text. Functions are called at each connect. */
export interface NatsOptions {
  servers: string[];
  user?: string;
  password?: Renewable;
  /** A user's NKey seed. */
  nkey?: Renewable;
  creds?: Renewable;
  ca?: Renewable;
  cert?: Renewable;
  key?: Renewable;
  /** For a server with `handshake_first`. */
  tlsFirst?: boolean;
}

export interface WorkerOptions {
  /** Base URLs, in order of preference. */
  urls: string[];
  /** One bearer token, or several with commas between. A function is called again when a Worker answers 401. */
  token: Renewable;
  headers?: Record<string, string>;
  /** PEM certificates, trusted beside the public ones. */
  ca?: string;
  /** An HTTP proxy for https URLs, and the hosts that go round it, as in NO_PROXY. */
  proxy?: string;
  noProxy?: string;
  /** Permits plain http to a host that is not loopback. */
  allowHttp?: boolean;
}

export interface ListenAddress {
  host: string;
  port: number;
}

export interface RelayOptions {
  nats: NatsOptions;
  worker: WorkerOptions;
  /** The server's `authorization.timeout`. When absent it is read from a plain request, and is 2 s for a sealed one. */
  authTimeoutMs?: number;
  batchSize?: number;
  maxQueue?: number;
  /** Idle time after which a Worker is sent an empty batch; 0 for never. */
  keepWarmMs?: number;
  queueGroup?: string;
  /** Whether to answer on `STATUS_SUBJECT`. */
  answerStatus?: boolean;
  metricsListen?: ListenAddress;
  /** Receives each log entry. The default writes JSON lines to standard output. */
  log?: Log;
}

export const DEFAULTS = {
  natsUrl: "nats://127.0.0.1:4222",
  // At about 0.25 ms a login, a batch fits the 10 ms of CPU on Cloudflare's free plan.
  batchSize: 32,
  maxQueue: 4096,
  // Below the 60 s after which many proxies and load balancers close an idle connection.
  keepWarmMs: 45_000,
  queueGroup: "nats-edge-auth",
  answerStatus: true,
} as const;

/** A setting that the relay cannot start with. The message is one line, and holds no secret. */
export class RelayConfigError extends Error {}
