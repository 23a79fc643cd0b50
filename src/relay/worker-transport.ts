import { type ClientRequest, Agent as HttpAgent, type RequestOptions } from "node:http";
import { Agent as HttpsAgent } from "node:https";
import { BlockList, isIP, type Socket } from "node:net";
import { createSecureContext, rootCertificates } from "node:tls";
import { HttpsProxyAgent } from "https-proxy-agent";
import { RelayConfigError, type WorkerOptions } from "./options.ts";

const TUNNEL_TIMEOUT_MS = 10_000;
// The most recently used connection is the least likely to have been closed.
const POOL = { keepAlive: true, keepAliveMsecs: 15_000, maxFreeSockets: 64, scheduling: "lifo" } as const;

export interface Transport {
  /** Options for `http.request`. The agent brings the TLS. */
  target: RequestOptions;
  closeIdle(): void;
  close(): void;
}

function bareHost(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, "");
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

function parseProxyUrl(text: string): URL {
  const full = text.includes("://") ? text : `http://${text}`;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  throw new RelayConfigError("HTTPS_PROXY must be an http or https URL, such as http://proxy.example.com:3128");
}

function inSubnet(host: string, network: string, bits: number): boolean {
  const version = isIP(host);
  if (version === 0 || isIP(network) !== version || bits > (version === 4 ? 32 : 128)) return false;
  const family = version === 4 ? "ipv4" : "ipv6";
  const subnet = new BlockList();
  subnet.addSubnet(network, bits, family);
  return subnet.check(host, family);
}

/** Whether NO_PROXY covers the URL: `*`, a domain with its subdomains, an address or a subnet, with or without a port. */
export function bypassesProxy(url: URL, noProxy: string): boolean {
  const host = bareHost(url);
  const entries = noProxy.toLowerCase().match(/[^\s,]+/g) ?? [];
  return entries.some((entry) => {
    if (entry === "*" || entry === host) return true;
    const [, network, bits] = /^(.+)\/(\d+)$/.exec(entry) ?? [];
    if (network) return inSubnet(host, network, Number(bits));
    const [, name, port] = /^(?:\*?\.)?(.+?)(?::(\d+))?$/.exec(entry) ?? [];
    if (port && port !== (url.port || "443")) return false;
    return url.hostname === name || (isIP(host) === 0 && host.endsWith(`.${name}`));
  });
}

type TunnelOptions = Parameters<HttpsProxyAgent<string>["connect"]>[1];

/** The library leaves its socket open for ever when a proxy accepts the connection and then says nothing. */
class TunnelAgent extends HttpsProxyAgent<string> {
  readonly #opening = new Set<AbortController>();

  override async connect(request: ClientRequest, options: TunnelOptions): Promise<Socket> {
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort(), TUNNEL_TIMEOUT_MS);
    this.#opening.add(controller);
    this.connectOpts = { ...this.connectOpts, signal: controller.signal };
    try {
      return await super.connect(request, options);
    } finally {
      clearTimeout(timer);
      this.#opening.delete(controller);
    }
  }

  override destroy(): void {
    for (const controller of this.#opening) controller.abort();
    super.destroy();
  }
}

/** The pool of connections to one Worker, straight or through the proxy. */
export function openTransport(url: URL, { ca, proxy, noProxy = "" }: WorkerOptions): Transport {
  const secure = url.protocol === "https:";
  // A `ca` option would be joined into the pool's key at every request; a context is not.
  const trust = secure && ca ? { secureContext: createSecureContext({ ca: [...rootCertificates, ca] }) } : {};
  let agent: HttpAgent;
  if (!secure) agent = new HttpAgent(POOL);
  else if (!proxy || bypassesProxy(url, noProxy)) agent = new HttpsAgent(POOL);
  else agent = new TunnelAgent(parseProxyUrl(proxy), { ...POOL, ...trust, noDelay: true });

  const defaultPort = secure ? 443 : 80;
  return {
    target: {
      ...trust,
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
