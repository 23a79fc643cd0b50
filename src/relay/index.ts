export type { Log, LogEntry } from "./log.ts";
export { STATUS_SUBJECT } from "./nats-link.ts";
export {
  type ListenAddress,
  type NatsOptions,
  RelayConfigError,
  type RelayOptions,
  type Renewable,
  type WorkerOptions,
} from "./options.ts";
export { type Relay, startRelay } from "./relay.ts";
export type { RelayStatus } from "./status.ts";
