import type { IdentityScope } from "../identity/identifier.ts";
import type { Bundle } from "../policy/bundle.ts";
import type { Log } from "./log.ts";
import type { Secrets } from "./secrets.ts";

/** All that a route works with during one HTTP request. */
export interface Visit {
  request: Request;
  bundle: Bundle;
  secrets: Secrets;
  identity: IdentityScope;
  /** Unix milliseconds. */
  now: () => number;
  log: Log;
}
