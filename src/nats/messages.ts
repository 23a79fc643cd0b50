/** What the relay and the Worker say to each other. The relay imports this file alone, so it imports nothing. */

export const CALLOUT_PATH = "/v1/callout";

/** Past either limit the whole batch gets 413. */
export const MAX_BATCH_ITEMS = 64;
export const MAX_BATCH_BYTES = 4 * 1024 * 1024;

/** One message from `$SYS.REQ.USER.AUTH`. */
export interface CalloutItem {
  /** Without `xkey`, the request JWT. With it, the sealed bytes in standard, padded base64. */
  payload: string;
  /** The message's `Nats-Server-Xkey` header. */
  xkey?: string;
}

/** A payload, in its request's encoding, goes to the server as it is. A refused login is a payload too. */
export type CalloutResult =
  | { payload: string }
  | {
      error: ItemError;
      /** With `retry_alone`. Opaque, and equal for items that wait for the same thing. */
      cause?: string;
    };

/** The body of a 200. One result a request, in the same order. */
export interface CalloutResults {
  responses: CalloutResult[];
}

/** Why an item got no signed answer. The codes are stable. Only `retry_alone` is worth sending to the same Worker again. */
export const ITEM_ERRORS = {
  retry_alone: "The item needs slow work that would delay its batch. Send it again in a batch of one.",
  malformed_request: "The payload is not a callout request of nats-server.",
  bad_request_signature: "The request is not signed by the server that it names.",
  xkey_required: "The Worker has `XKEY_SEED`, and the server sent its request unencrypted.",
  xkey_unexpected: "The server encrypted its request, and the Worker has no `XKEY_SEED`.",
  xkey_mismatch: "The request is encrypted for another key than `XKEY_SEED`, or was damaged.",
} as const;

export type ItemError = keyof typeof ITEM_ERRORS;

/** Why a whole HTTP request failed, with its status. The codes are stable. */
export const HTTP_ERRORS = {
  bad_request: 400,
  unauthorized: 401,
  api_disabled: 404,
  too_large: 413,
  internal_error: 500,
  misconfigured: 503,
} as const;

export type HttpError = keyof typeof HTTP_ERRORS;

/** The body of every answer that has a status from `HTTP_ERRORS`. */
export interface HttpErrorBody {
  error: HttpError;
  message: string;
}
