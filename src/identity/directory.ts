import type { Provider } from "../policy/bundle.ts";
import type { Flights } from "./flights.ts";
import type { Question } from "./lookup.ts";
import type { Deferred, DirectoryResult } from "./outcome.ts";
import type { Platform } from "./platform.ts";

export type { Secrets } from "./lookup.ts";
export type AskDirectory = (
  question: Question,
  flights: Flights,
  mayWait: boolean,
) => Promise<DirectoryResult | Deferred>;
export function createDirectory(_platform: Platform, _provider: Provider): AskDirectory {
  return async () => ({ kind: "answer", answer: { status: "unavailable" } });
}
