import { isRecord } from "../policy/claims.ts";
import { within } from "./flights.ts";
import { failed, type Result } from "./outcome.ts";
import type { Platform } from "./platform.ts";
import type { ProviderFailure } from "./reasons.ts";

export const MAX_ANSWER_BYTES = 1024 * 1024;

export interface Call {
  /** Names the call in failures. The address would not do: it may hold a user's id. */
  what: string;
  url: string;
  bearer?: string;
  /** Makes the call a POST. */
  form?: Record<string, string>;
}

/** One call to a provider, bounded in time and size, that follows no redirect. */
export async function fetchJson(platform: Platform, call: Call): Promise<Result<unknown>> {
  const abort = new AbortController();
  const result = await within(platform.timeoutMs, exchange(platform.fetch, call, abort.signal));
  // Frees the connection of an answer that was not read to its end.
  if (!result?.ok) abort.abort();
  return result ?? failed("provider_timeout", `${call.what}: no answer in ${platform.timeoutMs} ms`);
}

async function exchange(fetch: Platform["fetch"], call: Call, signal: AbortSignal): Promise<Result<unknown>> {
  const { what, url, bearer, form } = call;
  // Some providers' firewalls turn away a request with no User-Agent, and Workers send none.
  const headers: Record<string, string> = { accept: "application/json", "user-agent": "nats-edge-auth" };
  if (bearer !== undefined) headers.authorization = `Bearer ${bearer}`;
  const post = form && { method: "POST", body: new URLSearchParams(form) };
  const send = (): Promise<Response> => fetch(url, { headers, redirect: "manual", signal, ...post });
  let text: string | undefined;
  try {
    // Once more at once, since a kept-alive connection may have been closed just as it was used.
    const response = await send().catch((error: unknown) => (signal.aborted ? Promise.reject(error) : send()));
    const { status } = response;
    if (status !== 200) {
      const notFound = status === 404 ? await readError(response) : undefined;
      return { ...failed(statusFailure(status), `${what}: HTTP ${status}`), status, ...(notFound && { notFound }) };
    }
    text = await readText(response);
  } catch {
    return failed("provider_unreachable", `${what}: the connection failed`);
  }
  if (text === undefined) return failed("provider_response_too_large", `${what}: more than 1 MiB`);
  try {
    return { ok: true, value: JSON.parse(text) };
  } catch {
    return failed("provider_bad_response", `${what}: not JSON`);
  }
}

function statusFailure(status: number): ProviderFailure {
  if (status >= 300 && status < 400) return "provider_redirect";
  if (status === 401 || status === 403) return "provider_unauthorized";
  return status === 429 ? "provider_rate_limited" : "provider_error";
}

async function readError(response: Response): Promise<string | undefined> {
  try {
    const body: unknown = JSON.parse((await readText(response)) ?? "");
    return isRecord(body) && typeof body.error === "string" ? body.error.slice(0, 100) : undefined;
  } catch {
    return undefined;
  }
}

/** Counts the bytes as they come, since Content-Length may be absent or count compressed ones. */
async function readText(response: Response): Promise<string | undefined> {
  const reader = response.body?.getReader();
  if (!reader) return "";
  const decoder = new TextDecoder();
  let text = "";
  let size = 0;
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    size += chunk.value.length;
    if (size > MAX_ANSWER_BYTES) return undefined;
    text += decoder.decode(chunk.value, { stream: true });
  }
  return text + decoder.decode();
}
