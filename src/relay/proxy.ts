import type { ClientRequest, Agent as HttpAgent, RequestOptions } from "node:http";
import type { AgentOptions } from "node:https";
import { BlockList, isIP } from "node:net";
import type { Duplex } from "node:stream";
import { http, https } from "./node-http.ts";
import { RelayConfigError } from "./options.ts";

const TUNNEL_TIMEOUT_MS = 10_000;

export function bareHost(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, "");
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

/** Errors never quote the text, which may hold a password. */
function parseProxy(text: string): { url: URL; headers: Record<string, string> } {
  try {
    const url = new URL(text.includes("://") ? text : `http://${text}`);
    const login = Buffer.from(decodeURIComponent(`${url.username}:${url.password}`)).toString("base64");
    if (url.protocol === "http:" || url.protocol === "https:") {
      return { url, headers: url.username ? { "proxy-authorization": `Basic ${login}` } : {} };
    }
  } catch {
    // Reported below, like a wrong scheme.
  }
  throw new RelayConfigError("HTTPS_PROXY must be an http or https URL, such as http://proxy.example.com:3128");
}

/**
 * An agent whose connections to `target` are CONNECT tunnels. It is ours because https-proxy-agent imports node:http
 * (see node-http.ts), and keeps its socket open for ever when a proxy accepts the connection and then says nothing.
 */
export function createTunnelAgent(proxyUrl: string, target: URL, options: AgentOptions): HttpAgent {
  const { url: proxy, headers } = parseProxy(proxyUrl);
  const authority = `${target.hostname}:${target.port || 443}`;
  const opening = new Set<ClientRequest>();

  function openTunnel(done: (result: Duplex | Error) => void): void {
    const host = bareHost(proxy);
    const request = (proxy.protocol === "https:" ? https : http).request({
      ...options,
      agent: false,
      host,
      port: proxy.port,
      // Node would otherwise take the name to verify from the Host header.
      servername: isIP(host) ? "" : host,
      method: "CONNECT",
      path: authority,
      headers: { ...headers, host: authority, connection: "keep-alive" },
    });
    const timer = setTimeout(() => request.destroy(new Error("no answer")), TUNNEL_TIMEOUT_MS);
    const finish = (result: Duplex | Error): void => {
      clearTimeout(timer);
      if (opening.delete(request)) done(result);
    };
    opening.add(request);
    request.on("error", (error) => finish(new Error(`proxy ${proxy.host}: ${error.message}`)));
    request.on("connect", ({ statusCode }, socket) => {
      if (statusCode === 200) finish(socket.setNoDelay());
      else {
        socket.destroy();
        finish(new Error(`proxy ${proxy.host}: HTTP ${statusCode}`));
      }
    });
    request.end();
  }

  class TunnelAgent extends https.Agent {
    override createConnection(tls: RequestOptions, done: (error: Error | null, socket?: Duplex) => void): undefined {
      openTunnel((result) => {
        const through = { ...tls, socket: result };
        if (result instanceof Error) done(result);
        else done(null, super.createConnection(through) ?? undefined);
      });
    }

    override destroy(): void {
      for (const request of opening) request.destroy();
      super.destroy();
    }
  }

  return new TunnelAgent(options);
}
