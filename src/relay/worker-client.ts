import type { ClientRequest, IncomingMessage } from "node:http";
import { CALLOUT_PATH } from "../nats/messages.ts";
import { errorText } from "./log.ts";
import { http } from "./node-http.ts";
import { current, RelayConfigError, type Renewable, type WorkerOptions } from "./options.ts";
import { openTransport, parseWorkerUrl } from "./worker-transport.ts";

const MAX_ANSWER_BYTES = 8 * 1024 * 1024;
const BATCH_START = Buffer.from('{"requests":[');
const COMMA = Buffer.from(",");
const BATCH_END = Buffer.from("]}");
const NO_WAIT_END = Buffer.from('],"wait":false}');

/** How a call to a Worker fails. `passing` faults are worth another try within the same login. */
export const WORKER_ERRORS = {
  unreachable: { passing: true },
  silent: { passing: true },
  server_error: { passing: true },
  rate_limited: { passing: true },
  unauthorized: { passing: false },
  redirect: { passing: false },
  bad_answer: { passing: false },
} as const;

export type WorkerError = keyof typeof WORKER_ERRORS;

/** A `CalloutResult`, except that a newer Worker may use codes that we do not know. */
export type ItemResult = { payload: string } | { error: string; cause?: unknown };

export interface Failed {
  ok: false;
  error: WorkerError;
  /** Never holds any of the answer's body, which a proxy may fill with our own headers. */
  detail: string;
  status?: number;
}

export type Answer = { ok: true; results: ItemResult[] } | Failed;

export interface Call {
  readonly reusedSocket: boolean;
  /** After this the call reports nothing. */
  abort(): void;
}

export interface WorkerClient {
  /** The base URL, fit for a log line. */
  url: string;
  /** Posts an encoded batch of `count` items. It sets no time-out, and never calls `done` before it returns. */
  send(body: Buffer, count: number, done: (answer: Answer) => void): Call;
  closeIdle(): void;
  close(): void;
}

export function encodeBatch(items: Buffer[], wait = true): Buffer {
  const end = wait ? BATCH_END : NO_WAIT_END;
  return Buffer.concat([BATCH_START, ...items.flatMap((item, index) => (index ? [COMMA, item] : item)), end]);
}

export function parseTokens(text: string): string[] {
  const tokens = text.split(/[,\r\n]/).flatMap((part) => part.trim() || []);
  if (tokens.length === 0) throw new RelayConfigError("RELAY_TOKEN is empty");
  if (tokens.some((token) => /[^!-~]/.test(token))) {
    throw new RelayConfigError("RELAY_TOKEN holds a space or a character that cannot go in an HTTP header");
  }
  return tokens;
}

function tokensNow(token: Renewable): string[] {
  try {
    return parseTokens(current(token));
  } catch {
    // The file may be half replaced. The 401 that made us look is what gets reported.
    return [];
  }
}

function isResult(value: unknown): value is ItemResult {
  if (typeof value !== "object" || value === null) return false;
  return "payload" in value ? typeof value.payload === "string" : "error" in value && typeof value.error === "string";
}

function parseResults(body: Buffer, count: number): Answer {
  let parsed: unknown;
  try {
    parsed = JSON.parse(body.toString());
  } catch {
    return { ok: false, error: "bad_answer", detail: "the answer is not JSON" };
  }
  const results = typeof parsed === "object" && parsed !== null && "responses" in parsed && parsed.responses;
  if (Array.isArray(results) && results.length === count && results.every(isResult)) return { ok: true, results };
  return { ok: false, error: "bad_answer", detail: "the answer does not hold one response for each request" };
}

function statusError(status: number): WorkerError {
  if (status >= 500) return "server_error";
  if (status === 429) return "rate_limited";
  if (status === 401 || status === 403) return "unauthorized";
  return status >= 300 && status < 400 ? "redirect" : "bad_answer";
}

/** Items that are too large together may each fit. */
function oneByOne(count: number): Answer {
  return { ok: true, results: Array.from({ length: count }, () => ({ error: "retry_alone" })) };
}

function readAnswer(response: IncomingMessage, count: number, done: (answer: Answer) => void): void {
  const status = response.statusCode ?? 0;
  response.on("error", (error) => done({ ok: false, error: "unreachable", detail: errorText(error) }));
  if (status !== 200) {
    if (status === 413 && count > 0) done(oneByOne(count));
    else done({ ok: false, error: statusError(status), detail: `HTTP ${status}`, status });
    // The body may never end, and is of no use.
    response.destroy();
    return;
  }
  const chunks: Buffer[] = [];
  let size = 0;
  response.on("data", (chunk: Buffer) => {
    size += chunk.length;
    if (size <= MAX_ANSWER_BYTES) chunks.push(chunk);
    else {
      done(count > 1 ? oneByOne(count) : { ok: false, error: "bad_answer", detail: "the answer is over 8 MiB" });
      response.destroy();
    }
  });
  response.on("end", () => done(parseResults(Buffer.concat(chunks), count)));
}

/** A keep-alive client for one Worker. It follows no redirect, since the token would go along. */
export function createWorkerClient(baseUrl: string, options: WorkerOptions): WorkerClient {
  const url = parseWorkerUrl(baseUrl, options.allowHttp);
  const basePath = url.pathname.replace(/\/+$/, "");
  let [accepted = ""] = parseTokens(current(options.token));
  const transport = openTransport(url, options);
  const target = { ...transport.target, method: "POST", path: basePath + CALLOUT_PATH };
  const headers = { "user-agent": "nats-edge-auth-relay", ...options.headers, "content-type": "application/json" };

  function send(body: Buffer, count: number, done: (answer: Answer) => void): Call {
    const refused: string[] = [];
    let active: ClientRequest | undefined;

    function post(token: string): void {
      const request = http.request({
        ...target,
        headers: { ...headers, authorization: `Bearer ${token}`, "content-length": body.length },
      });
      active = request;

      const finish = (answer: Answer): void => {
        if (active !== request) return;
        active = undefined;
        if (answer.ok) accepted = token;
        else if (answer.status === 401) {
          refused.push(token);
          const next = tokensNow(options.token).find((candidate) => !refused.includes(candidate));
          if (next) {
            post(next);
            return;
          }
        }
        done(answer);
      };

      request.on("response", (response) => readAnswer(response, count, finish));
      request.on("error", (error) => {
        if (active === request && request.reusedSocket) {
          // The other end closed a kept connection as we wrote to it. The rest of the pool is as old.
          transport.closeIdle();
          post(token);
        } else finish({ ok: false, error: "unreachable", detail: errorText(error) });
      });
      request.end(body);
    }

    post(accepted);
    return {
      get reusedSocket(): boolean {
        return active?.reusedSocket ?? false;
      },
      abort(): void {
        const request = active;
        active = undefined;
        request?.destroy();
      },
    };
  }

  return { url: url.origin + basePath, send, closeIdle: transport.closeIdle, close: transport.close };
}
