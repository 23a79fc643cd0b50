export const LOG_EVENTS = {
  listening: "info",
  ready: "info",
  nats_unreachable: "error",
  nats_disconnected: "warn",
  nats_error: "error",
  subscription_refused: "error",
  worker_down: "error",
  worker_up: "info",
  worker_wrong_xkey: "error",
  login_failed: "warn",
  draining: "info",
  stopped: "info",
} as const;

export type LogEvent = keyof typeof LOG_EVENTS;
type Fields = Record<string, string | number | undefined>;

export type LogEntry = Fields & { time: string; level: (typeof LOG_EVENTS)[LogEvent]; event: LogEvent };
export type Log = (entry: LogEntry) => void;

export interface Logger {
  write(event: LogEvent, fields?: Fields): void;
  /** Writes one entry an interval for each event and key, with a count of the others. Keys must be few. */
  limited(event: LogEvent, key: string, fields: Fields): void;
  /** Writes the counts that are still held back. */
  flush(): void;
}

export function jsonLines(entry: LogEntry): void {
  console.log(JSON.stringify(entry));
}

export function errorText(error: unknown): string {
  if (error instanceof AggregateError && error.message === "") return errorText(error.errors[0]);
  // OpenSSL's messages end in a line break and may hold several.
  return (error instanceof Error ? error.message : String(error)).replace(/\s+/g, " ").trim().slice(0, 300);
}

interface Held {
  event: LogEvent;
  fields: Fields;
  repeats: number;
  timer: NodeJS.Timeout;
}

export function createLogger(log: Log, intervalMs = 10_000): Logger {
  const held = new Map<string, Held>();

  function write(event: LogEvent, fields?: Fields): void {
    log({ event, level: LOG_EVENTS[event], time: new Date().toISOString(), ...fields });
  }

  function report(entry: Held): void {
    if (entry.repeats > 0) write(entry.event, { ...entry.fields, repeats: entry.repeats });
    entry.repeats = 0;
  }

  function limited(event: LogEvent, key: string, fields: Fields): void {
    const id = `${event} ${key}`;
    const known = held.get(id);
    if (known) {
      known.fields = fields;
      known.repeats++;
      return;
    }
    write(event, fields);
    const timer = setTimeout(() => {
      if (entry.repeats === 0) held.delete(id);
      else timer.refresh();
      report(entry);
    }, intervalMs).unref();
    const entry: Held = { event, fields, repeats: 0, timer };
    held.set(id, entry);
  }

  function flush(): void {
    for (const entry of held.values()) {
      clearTimeout(entry.timer);
      report(entry);
    }
    held.clear();
  }

  return { write, limited, flush };
}
