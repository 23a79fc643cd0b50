import { within } from "../identity/flights.ts";
import { HTTP_ERRORS, type HttpError, type HttpErrorBody } from "../nats/messages.ts";

/** The most that is spent on the rest of a body that is too large. */
const DISCARD_BYTES = 64 * 1024 * 1024;
const DISCARD_MS = 1000;

export function failure(error: HttpError, message: string): Response {
  const body: HttpErrorBody = { error, message };
  const headers = error === "unauthorized" ? { "www-authenticate": "Bearer" } : undefined;
  return Response.json(body, { status: HTTP_ERRORS[error], headers });
}

/** The time taken depends on the accepted tokens' lengths, and not on how much of one the caller has guessed. */
export function hasBearer(request: Request, accepted: readonly string[]): boolean {
  const presented = /^bearer +(.+)$/i.exec(request.headers.get("authorization") ?? "")?.[1];
  if (presented === undefined) return false;
  let matches = 0;
  for (const token of accepted) {
    let difference = presented.length ^ token.length;
    for (let i = 0; i < token.length; i++)
      difference |= token.charCodeAt(i) ^ presented.charCodeAt(i % presented.length);
    matches |= Number(difference === 0);
  }
  return matches === 1;
}

/** The parsed body, or the answer to send instead. Never holds more than `limit` bytes of it. */
export async function readJson(request: Request, limit: number): Promise<{ json: unknown } | Response> {
  try {
    const declared = request.headers.get("content-length");
    const text = await (declared === null ? readChunks(request, limit) : Number(declared) <= limit && request.text());
    if (text !== false) return { json: JSON.parse(text) };
    await within(DISCARD_MS, discard(request));
    return failure("too_large", `The body is larger than the limit of ${limit} bytes.`);
  } catch (error) {
    // The parser's own message quotes the body, which holds tokens.
    return failure("bad_request", error instanceof SyntaxError ? "The body is not JSON." : "The body was cut short.");
  }
}

async function readChunks(request: Request, limit: number): Promise<string | false> {
  const decoder = new TextDecoder();
  let text = "";
  let size = 0;
  for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
    size += chunk.length;
    if (size > limit) return false;
    text += decoder.decode(chunk, { stream: true });
  }
  return text + decoder.decode();
}

/** workerd closes a connection whose body is left unread. A caller who is still sending would see that, not the 413. */
async function discard(request: Request): Promise<void> {
  let size = 0;
  for await (const chunk of request.body ?? []) {
    size += chunk.length;
    if (size > DISCARD_BYTES) return;
  }
}
