import { readdirSync, readFileSync } from "node:fs";
import { sum } from "./figures.ts";

/** The µs that all threads of a process have run, in the kernel too. Linux only. */
export function cpuOf(pid) {
  const ran = (thread) => Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8"), 10);
  return sum(readdirSync(`/proc/${pid}/task`).map(ran)) / 1000;
}

/** Resident memory in MB (10^6 bytes): `VmRSS` is that of now, and `VmHWM` the most so far. */
export function memoryOf(pid, field = "VmRSS") {
  const [, kibibytes] = new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"));
  return (kibibytes * 1024) / 1e6;
}
