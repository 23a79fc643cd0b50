import type { Agent, RequestOptions } from "node:http";
import { isIP } from "node:net";
import { http, https, tls } from "./node-http.ts";
import { RelayConfigError, type WorkerOptions } from "./options.ts";
import { bareHost, bypassesProxy, createTunnelAgent } from "./proxy.ts";

// The most recently used connection is the least likely to have been closed.
const POOL = { keepAlive: true, keepAliveMsecs: 15_000, maxFreeSockets: 64, scheduling: "lifo" } as const;

export interface Transport {
  /** Options for `http.request`. The agent brings the TLS. */
  target: RequestOptions;
  closeIdle(): void;
  close(): void;
}

function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIP(host) === 4 && host.startsWith("127."));
}

/** Errors never quote the text, which may hold a password. */
export function parseWorkerUrl(text: string, allowHttp = false): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== "https:" && url?.protocol !== "http:") {
    throw new RelayConfigError("WORKER_URL must be a URL such as https://auth.example.com");
  }
  if (url.username || url.password || url.search || url.hash) {
    throw new RelayConfigError("WORKER_URL must have no user, password, query or fragment");
  }
  if (url.protocol === "http:" && !allowHttp && !isLoopback(bareHost(url))) {
    throw new RelayConfigError(
      `WORKER_URL ${url.origin} would send the relay's token unencrypted; use https, or pass --allow-http`,
    );
  }
  return url;
}

/** The pool of connections to one Worker, straight or through the proxy. */
export function openTransport(url: URL, { ca, proxy, noProxy = "" }: WorkerOptions): Transport {
  const secure = url.protocol === "https:";
  // A `ca` option would be joined into the pool's key at every request; a context is not.
  const pool = ca ? { ...POOL, secureContext: tls.createSecureContext({ ca: [...tls.rootCertificates, ca] }) } : POOL;
  let agent: Agent;
  if (!secure) agent = new http.Agent(POOL);
  else if (!proxy || bypassesProxy(url, noProxy)) agent = new https.Agent(pool);
  else agent = createTunnelAgent(proxy, url, pool);

  const defaultPort = secure ? 443 : 80;
  return {
    target: {
      agent,
      protocol: url.protocol,
      host: bareHost(url),
      port: url.port || defaultPort,
      defaultPort,
    },
    closeIdle(): void {
      for (const socket of Object.values(agent.freeSockets).flat()) socket?.destroy();
    },
    close: () => agent.destroy(),
  };
}
