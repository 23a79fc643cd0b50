import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { Environment } from "../compiler/environment.ts";
import { own } from "../policy/bundle.ts";
import { type Asset, buildAssets } from "./assets.ts";
import { admit, loopbackAddress } from "./guard.ts";
import { isRefusal, REFUSALS, type Refusal, refuse } from "./refusal.ts";
import { createRoutes, type Route } from "./routes.ts";

export const MAX_BODY_BYTES = 4 * 1024 * 1024;

const HEADERS = {
  "content-security-policy": [
    "default-src 'none'",
    ...["script-src", "style-src", "img-src", "connect-src"].map((kind) => `${kind} 'self'`),
    ...["base-uri", "form-action", "frame-ancestors", "trusted-types"].map((kind) => `${kind} 'none'`),
    "require-trusted-types-for 'script'",
  ].join("; "),
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
  "cache-control": "no-store",
};

export interface ConsoleOptions {
  dir: string;
  env: Environment;
  /** As a URL writes it. */
  host: string;
  port: number;
  onError: (error: unknown) => void;
}

export interface RunningConsole {
  /** Holds the secret. */
  url: string;
  close: () => Promise<void>;
}

interface Site {
  home: URL;
  assets: Map<string, Asset>;
  routes: Record<string, Route>;
}

export async function startConsole({ dir, env, host, port, onError }: ConsoleOptions): Promise<RunningConsole> {
  const address = loopbackAddress(host);
  if (address === undefined) throw new Error(`${host} is not a loopback address`);
  const home = new URL(`http://${host}/${randomBytes(24).toString("base64url")}/`);
  const site: Site = { home, assets: await buildAssets(), routes: createRoutes(dir, env) };
  const server = createServer((request, response) => {
    serve(site, request, response).catch((error) => {
      if (request.errored) return;
      onError(error);
      sendJson(response, refuse("internal_error", "The console failed. Its terminal has the cause."));
    });
  });
  await once(server.listen(port, address), "listening");
  const bound = server.address();
  home.port = String(typeof bound === "object" ? bound?.port : port);
  return {
    url: home.href,
    async close(): Promise<void> {
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
}

async function serve(
  { home, assets, routes }: Site,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const admitted = admit(request, home);
  if (isRefusal(admitted)) {
    if (request.method !== "GET") return sendJson(response, admitted);
    return send(response, REFUSALS[admitted.refused], { type: "text/plain", body: `${admitted.message}\n` });
  }
  const { path } = admitted;
  if (path === "") return void response.writeHead(307, { ...HEADERS, location: home.pathname }).end();
  const asset = request.method === "GET" && assets.get(path);
  if (asset) return send(response, 200, asset);
  const route = request.method === "POST" && path.startsWith("/api/") && own(routes, path.slice("/api/".length));
  if (!route) return sendJson(response, refuse("not_found", "There is nothing at this address."));
  const body = await readJson(request);
  sendJson(response, isRefusal(body) ? body : await route(body.value));
}

async function readJson(request: IncomingMessage): Promise<{ value: unknown } | Refusal> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  if (size > MAX_BODY_BYTES) return refuse("too_large", "The request is larger than 4 MiB.");
  try {
    return { value: JSON.parse(Buffer.concat(chunks).toString()) };
  } catch {
    return refuse("bad_request", "The request is not JSON.");
  }
}

function sendJson(response: ServerResponse, answer: object): void {
  const status = isRefusal(answer) ? REFUSALS[answer.refused] : 200;
  send(response, status, { type: "application/json", body: JSON.stringify(answer) });
}

function send(response: ServerResponse, status: number, { type, body }: Asset): void {
  response.writeHead(status, { ...HEADERS, "content-type": `${type}; charset=utf-8` }).end(body);
}
