import type { Context } from "hono";
import { Hono } from "hono/tiny";
import { createIdentifier } from "../identity/identifier.ts";
import { isObject } from "../nats/encoding.ts";
import { CALLOUT_PATH } from "../nats/messages.ts";
import type { Bundle } from "../policy/bundle.ts";
import { callout } from "./callout.ts";
import { check } from "./check.ts";
import { logFaults } from "./guard.ts";
import { failure } from "./http.ts";
import { describeError, type Log, logToConsole } from "./log.ts";
import { type Env, fingerprint, loadSecrets, type Secrets } from "./secrets.ts";
import { health, status } from "./status.ts";
import type { Visit } from "./visit.ts";

export type { Bundle } from "../policy/bundle.ts";
export type { CheckAnswer } from "./check.ts";
export type { LogEntry } from "./log.ts";
export type { Reason } from "./reasons.ts";
export type { Env } from "./secrets.ts";
export type { Status } from "./status.ts";

/** A bundle as TypeScript sees it in an imported JSON file, where no string keeps its literal type. */
export type BundleJson = { [Key in keyof Bundle]: unknown };

export interface WorkerOptions {
  /** Takes each log entry. By default it becomes a line of JSON on the console. */
  log?: Log;
  /** Calls the providers. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
  /** Unix milliseconds. */
  now?: () => number;
  /** How long a login waits for providers in all. Keep it under the server's auth timeout. 1,500 by default. */
  providerTimeoutMs?: number;
}

type WorkerContext = Context<{ Bindings: Env }>;

/** The Worker for a bundle that `build` wrote. Export it as the default, or mount it with `app.route("/nats", …)`. */
export function createWorker(bundle: Bundle | BundleJson, options: WorkerOptions = {}): Hono<{ Bindings: Env }> {
  assertBundle(bundle);
  const { now = Date.now, log: write = logToConsole } = options;
  const log: Log = (entry) => write({ time: new Date(now()).toISOString(), ...entry, bundle: bundle.hash });
  const secretsOf = createSecretsCache(bundle, log);
  const identifier = createIdentifier({
    bundle,
    now,
    log: (event) => log({ ...event }),
    fetch: options.fetch ?? ((url, init) => fetch(url, init)),
    caches: globalThis.caches,
    timeoutMs: options.providerTimeoutMs,
  });

  // A wrapper and not middleware, which would also run for the other routes of an app that mounts this one.
  const serve =
    (route: (visit: Visit) => Response | Promise<Response>) =>
    async (context: WorkerContext): Promise<Response> => {
      try {
        const env = context.env ?? {};
        const secrets = await secretsOf(env);
        const identity = identifier.begin({ secrets: env, waitUntil: (work) => waitUntil(context, work, log) });
        return await route({ request: context.req.raw, bundle, secrets, identity, now, log });
      } catch (error) {
        log({ level: "error", event: "internal_error", detail: describeError(error) });
        return failure("internal_error", "The Worker failed. Its log says where.");
      }
    };

  const app = new Hono<{ Bindings: Env }>();
  app.post(CALLOUT_PATH, serve(callout));
  app.post("/v1/check", serve(check));
  app.get("/v1/status", serve(status));
  app.get("/healthz", serve(health));
  return app;
}

/** Catches the wrong file. The content is the compiler's, which has checked it. */
function assertBundle(bundle: unknown): asserts bundle is Bundle {
  if (!isObject(bundle) || typeof bundle.hash !== "string" || !isObject(bundle.bindingIndex)) {
    throw new TypeError("createWorker takes the JSON that `nats-edge-auth build` writes");
  }
}

/** Keys are imported once, and again when a secret changes: Cloudflare may keep an isolate through a rotation. */
function createSecretsCache(bundle: Bundle, log: Log): (env: Env) => Promise<Secrets> {
  let last: { env: Env; print: string; secrets: Secrets } | undefined;
  return async (env) => {
    if (last?.env === env) return last.secrets;
    const print = fingerprint(bundle, env);
    const secrets = last?.print === print ? last.secrets : await loadSecrets(bundle, env);
    // Requests that come together each load the secrets, and only the first to finish tells of them.
    if (last?.print !== print) {
      logFaults({ secrets, log });
      for (const warning of secrets.warnings) log({ level: "warn", event: "secret_weak", ...warning });
    }
    last = { env, print, secrets };
    return secrets;
  };
}

function waitUntil(context: WorkerContext, work: Promise<unknown>, log: Log): void {
  const watched = work.catch((error) => log({ level: "error", event: "internal_error", detail: describeError(error) }));
  try {
    context.executionCtx.waitUntil(watched);
  } catch {
    // Hono throws where there is no execution context, as on Node. There the work goes on by itself.
  }
}
