import type { Evidence } from "./evidence.ts";
import type { Inside, Offset } from "./gather/server.ts";
import type { WorkerStatus } from "./gather/worker.ts";

export type Finding =
  | { state: "ok"; detail: string }
  /** With `blocks`, the links that need this one go unchecked too. */
  | { state: "unchecked"; detail: string; blocks?: true }
  | { state: "warning" | "broken"; detail: string; fix: string };

/** `isBroken` knows the links that come earlier. Nothing, for a link that this deployment does not have. */
export type Check = (evidence: Evidence, isBroken: (link: string) => boolean) => Finding | undefined;

const WORST_FIRST = ["broken", "warning", "unchecked", "ok"] as const;

export const ok = (detail: string): Finding => ({ state: "ok", detail });
export const unchecked = (detail: string): Finding => ({ state: "unchecked", detail });
export const warning = (detail: string, fix: string): Finding => ({ state: "warning", detail, fix });
export const broken = (detail: string, fix: string): Finding => ({ state: "broken", detail, fix });

/** The findings of the worst state that occurs, as one. */
export function worst(findings: Finding[]): Finding {
  const state = WORST_FIRST.find((each) => findings.some((finding) => finding.state === each));
  const alike = findings.filter((finding) => finding.state === state);
  const [first] = alike;
  if (!first) return unchecked("there is nothing to check");
  const detail = [...new Set(alike.map((finding) => finding.detail))].join("; ");
  const fix = [...new Set(alike.flatMap((finding) => ("fix" in finding ? finding.fix : [])))].join(" ");
  return "fix" in first ? { ...first, detail, fix } : { ...first, detail };
}

/** Judges each Worker's status. With several, a finding other than `ok` names its Worker. */
export function eachWorker({ workers }: Evidence, judge: (status: WorkerStatus, clock: Offset) => Finding): Finding {
  return worst(
    workers.map((worker) => {
      const finding =
        worker.kind === "status" ? judge(worker.status, worker.clock) : unchecked("the Worker gave no status");
      const named = workers.length > 1 && finding.state !== "ok";
      return named ? { ...finding, detail: `${worker.url}: ${finding.detail}` } : finding;
    }),
  );
}

/** A check that needs a connection as the relay's user. */
export function fromInside(
  check: (inside: Inside, evidence: Evidence, isBroken: (link: string) => boolean) => Finding | undefined,
): Check {
  return (evidence, isBroken) =>
    evidence.inside ? check(evidence.inside, evidence, isBroken) : unchecked("no server let the relay's user in");
}
