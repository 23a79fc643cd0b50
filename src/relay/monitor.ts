import { once } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Registry } from "prom-client";
import { errorText } from "./log.ts";
import { http } from "./node-http.ts";
import { type ListenAddress, RelayConfigError } from "./options.ts";
import type { RelayStatus } from "./status.ts";

export interface Monitor {
  /** Where it listens, with the real port when 0 was asked for. */
  url: string;
  close(): void;
}

function readiness({ ready, subscribed }: RelayStatus): [number, string] {
  if (ready) return [200, "ready"];
  return [503, subscribed ? "no Worker is up" : "not subscribed"];
}

/** Serves /metrics, /healthz and /readyz. */
export async function startMonitor(
  { host, port }: ListenAddress,
  registry: Registry,
  status: () => RelayStatus,
): Promise<Monitor> {
  async function answer(request: IncomingMessage): Promise<[number, string]> {
    if (request.method !== "GET" && request.method !== "HEAD") return [405, "only GET and HEAD"];
    const path = request.url?.split("?")[0];
    if (path === "/metrics") return [200, (await registry.metrics()).trimEnd()];
    if (path === "/readyz") return readiness(status());
    return path === "/healthz" ? [200, "ok"] : [404, "not found"];
  }

  const server = http.createServer(async (request: IncomingMessage, response: ServerResponse) => {
    const [code, text] = await answer(request);
    response.writeHead(code, { "content-type": registry.contentType }).end(`${text}\n`);
  });
  server.maxConnections = 256;
  const shownHost = host.includes(":") ? `[${host}]` : host;
  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    const inUse = error instanceof Error && "code" in error && error.code === "EADDRINUSE";
    const cause = inUse ? "the port is in use" : errorText(error);
    throw new RelayConfigError(`cannot listen on METRICS_LISTEN ${shownHost}:${port}: ${cause}`);
  }
  const address = server.address();
  return {
    url: `http://${shownHost}:${typeof address === "object" && address ? address.port : port}`,
    close(): void {
      server.close();
      server.closeAllConnections();
    },
  };
}
