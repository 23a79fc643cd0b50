import type { CalloutRequest } from "../nats/request.ts";
import type { Warning } from "../policy/decision.ts";
import type { Verdict } from "./authorize.ts";

export interface LogEntry {
  level: "info" | "warn" | "error";
  event: string;
  [field: string]: unknown;
}

export type Log = (entry: LogEntry) => void;

/** One call a line, also within a batch: Workers Logs makes one event of each call, and indexes its JSON fields. */
export function logToConsole(entry: LogEntry): void {
  console.log(JSON.stringify(entry));
}

export interface Logged extends Verdict {
  id: string;
  /** Unix seconds: when an allowed login's session ends. */
  expires?: number;
  /** Of the Worker, beside those of the policies. */
  warning?: Omit<Warning, "code"> & { code: "issuer_mismatch" };
}

/** Picks each field by name. Credentials, claims and what a client says of itself stay out. */
export function decisionEntry(
  event: "login" | "check",
  { id, outcome, provider, expires, warning }: Logged,
  connection: Partial<Pick<CalloutRequest, "client" | "server">>,
): LogEntry {
  const allow = outcome.decision === "allow" ? outcome : undefined;
  const refusal = outcome.decision === "deny" ? outcome : undefined;
  return {
    level: refusal?.reason === "internal_error" ? "error" : "info",
    event,
    id,
    decision: outcome.decision,
    reason: refusal?.reason,
    detail: refusal?.detail,
    provider,
    user_id: outcome.userId,
    account: outcome.account,
    binding: outcome.binding,
    roles: allow?.roles,
    grants: allow?.grants,
    warnings: warning ? [...(allow?.warnings ?? []), warning] : allow?.warnings,
    client: shortText(connection.client?.host),
    server: shortText(connection.server?.name),
    expires,
  };
}

/** The kind of error and where it was thrown. Its message stays out, because it may quote a token or its claims. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return "a thrown value";
  const frames = (error.stack ?? "").replace(error.message, "").match(/^ {4}at .+$/gm) ?? [];
  return [error.name, ...frames.slice(0, 3).map((frame) => frame.trim())].join(" ");
}

function shortText(value: unknown): string | undefined {
  return typeof value === "string" ? value.slice(0, 256) : undefined;
}
