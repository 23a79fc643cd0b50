const SECONDS: Record<string, number> = {
  ns: 1e-9,
  us: 1e-6,
  µs: 1e-6,
  μs: 1e-6,
  ms: 1e-3,
  s: 1,
  m: 60,
  h: 3600,
  d: 86_400,
};

const PART = /(\d+\.?\d*|\.\d+)(ns|us|µs|μs|ms|s|m|h|d)/gy;

/** Go's durations, such as `90s` and `1h30m`, and days. In seconds. */
export function parseDuration(written: string): number | undefined {
  if (written === "0") return 0;
  let seconds = 0;
  let read = 0;
  for (const [part, amount, unit = ""] of written.length > 64 ? [] : written.matchAll(PART)) {
    seconds += Number(amount) * (SECONDS[unit] ?? 0);
    read += part.length;
  }
  return read > 0 && read === written.length ? seconds : undefined;
}
