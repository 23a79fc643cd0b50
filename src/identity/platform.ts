export interface IdentityEvent {
  level: "info" | "warn";
  event: "keys_changed" | "keys_failed" | "directory_failed";
  provider: string;
  reason?: string;
  detail?: string;
}

/** The part of the Cache API that is used. On Workers, the global `caches` is one. */
export interface Caches {
  open(name: string): Promise<{
    match(url: string): Promise<Response | undefined>;
    put(url: string, response: Response): Promise<void>;
  }>;
}

/** All that this folder uses of the world outside. */
export interface Platform {
  fetch: (url: string, init: RequestInit) => Promise<Response>;
  /** Unix milliseconds. */
  now: () => number;
  log: (event: IdentityEvent) => void;
  caches?: Caches;
  /** The longest that one fetch takes, and that one request waits for providers in all. */
  timeoutMs: number;
}
