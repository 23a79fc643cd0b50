import type { Diagnostic } from "../compiler/diagnostic.ts";

/** Each code with its HTTP status. */
export const REFUSALS = {
  bad_request: 400,
  wrong_secret: 401,
  wrong_host: 403,
  wrong_origin: 403,
  outside_folder: 403,
  not_found: 404,
  changed_on_disk: 409,
  too_large: 413,
  invalid_login: 422,
  invalid_test: 422,
  does_not_compile: 422,
  shared_yaml: 422,
  unsupported_yaml: 422,
  write_failed: 500,
  internal_error: 500,
} as const;

export interface Refusal {
  refused: keyof typeof REFUSALS;
  message: string;
  diagnostics?: Diagnostic[];
}

export function refuse(refused: Refusal["refused"], message: string, diagnostics?: Diagnostic[]): Refusal {
  return { refused, message, diagnostics };
}

export function isRefusal(value: object): value is Refusal {
  return "refused" in value;
}
