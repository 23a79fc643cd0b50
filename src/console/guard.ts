import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { isIPv4 } from "node:net";
import { type Refusal, refuse } from "./refusal.ts";

/** The address to bind for a host as a URL writes it, if it is a loopback one. No name is looked up. */
export function loopbackAddress(host: string): string | undefined {
  if (host.toLowerCase() === "localhost") return "127.0.0.1";
  if (host === "[::1]") return "::1";
  return isIPv4(host) && host.startsWith("127.") ? host : undefined;
}

function digest(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}

/**
 * The request's path below the secret, for a request that may be served. The secret is in the path because a cookie
 * would also go to every other port of this host.
 */
export function admit({ headers, url = "" }: IncomingMessage, home: URL): { path: string } | Refusal {
  const host = headers.host?.toLowerCase();
  // A page on a name that its owner points at 127.0.0.1 has the browser's trust, and is told apart only by this.
  if (host !== home.host && host !== home.host.replace(home.hostname, "localhost")) {
    return refuse("wrong_host", "The console answers only at the address that it printed.");
  }
  if (headers.origin !== undefined && headers.origin !== `http://${host}`) {
    return refuse("wrong_origin", "The console answers only its own page.");
  }
  const [, secret = "", path = ""] = /^\/([^/?]*)([^?]*)/.exec(url) ?? [];
  if (!timingSafeEqual(digest(`/${secret}/`), digest(home.pathname))) {
    return refuse(
      "wrong_secret",
      "Open the whole address that `nats-edge-auth console` printed. Each run has its own.",
    );
  }
  return { path };
}
