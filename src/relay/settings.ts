import { DEFAULTS } from "./options.ts";

export interface Setting {
  /** A `secret` is the value itself and a `file` is a path. Both may be given as `NAME_FILE` instead. */
  kind: "value" | "switch" | "secret" | "file";
  /** The flag's argument in `--help`. */
  argument?: string;
  help: string;
  default?: string | number;
  lowerCaseToo?: boolean;
}

/** Every variable of the relay. The flags and the table in docs/relay.md follow from it. */
export const SETTINGS = {
  NATS_URL: { kind: "value", argument: "urls", help: "NATS servers, comma-separated", default: DEFAULTS.natsUrl },
  NATS_USER: { kind: "value", argument: "name", help: "The relay's user in the callout account" },
  NATS_PASSWORD: { kind: "secret", help: "That user's password" },
  NATS_NKEY: { kind: "file", help: "File with the user's NKey seed" },
  NATS_CREDS: { kind: "file", help: "The user's creds file, in operator mode" },
  NATS_CA: { kind: "file", help: "PEM file of the authorities to trust for NATS" },
  NATS_CERT: { kind: "file", help: "PEM file of the relay's client certificate" },
  NATS_KEY: { kind: "file", help: "PEM file of that certificate's key" },
  NATS_TLS_FIRST: { kind: "switch", help: "Start TLS before the server's greeting" },
  WORKER_URL: { kind: "value", argument: "urls", help: "Base URLs of the Workers, comma-separated, preferred first" },
  RELAY_TOKEN: { kind: "secret", help: "Bearer token for the Worker; several, comma-separated, are tried in turn" },
  WORKER_CA: { kind: "file", help: "PEM file of authorities to trust for Workers, beside the public ones" },
  WORKER_HEADERS: { kind: "secret", help: "Extra request headers, one `Name: value` a line" },
  CF_ACCESS_CLIENT_ID: { kind: "value", argument: "id", help: "Id of a Cloudflare Access service token" },
  CF_ACCESS_CLIENT_SECRET: { kind: "secret", help: "Secret of that service token" },
  HTTPS_PROXY: { kind: "value", argument: "url", help: "Proxy for https Workers", lowerCaseToo: true },
  NO_PROXY: { kind: "value", argument: "hosts", help: "Hosts and subnets reached without it", lowerCaseToo: true },
  ALLOW_HTTP: { kind: "switch", help: "Permit plain http to a Worker that is not on loopback" },
  AUTH_TIMEOUT: { kind: "value", argument: "seconds", help: "The server's `authorization.timeout`, if it is not 2" },
  BATCH_SIZE: { kind: "value", argument: "count", help: "Most requests in one call", default: DEFAULTS.batchSize },
  MAX_QUEUE: { kind: "value", argument: "count", help: "Most requests kept waiting", default: DEFAULTS.maxQueue },
  KEEP_WARM: {
    kind: "value",
    argument: "seconds",
    help: "Idle time after which a Worker is probed; 0 for never",
    default: DEFAULTS.keepWarmMs / 1000,
  },
  QUEUE_GROUP: { kind: "value", argument: "name", help: "Queue group of the relays", default: DEFAULTS.queueGroup },
  HIDE_STATUS: { kind: "switch", help: "Do not answer status requests over NATS" },
  METRICS_LISTEN: { kind: "value", argument: "host:port", help: "Serve /metrics, /healthz and /readyz here" },
} as const satisfies Record<string, Setting>;

export type SettingName = keyof typeof SETTINGS;

export function flagOf(variable: string): string {
  return `--${variable.toLowerCase().replaceAll("_", "-")}`;
}
