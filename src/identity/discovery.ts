import type { Provider } from "../policy/bundle.ts";
import { isRecord } from "../policy/claims.ts";
import { fetchJson } from "./fetch-json.ts";
import { failed, type Result } from "./outcome.ts";
import type { Platform } from "./platform.ts";

export type Endpoint = "jwks_uri" | "userinfo_endpoint";

/** An address from the provider's own discovery document. */
export type Discover = () => Promise<Result<string>>;

/** The address is read again after `key_cache.refresh`. The last good one serves while the document cannot be had. */
export function createDiscovery(platform: Platform, provider: Provider, endpoint: Endpoint): Discover {
  let known: { address: string; readAt: number } | undefined;
  return async (): Promise<Result<string>> => {
    if (!known || platform.now() - known.readAt >= provider.keyCache.refresh * 1000) {
      const read = await readAddress(platform, provider, endpoint);
      const address = read.ok ? read.value : known?.address;
      if (address === undefined) return read;
      known = { address, readAt: platform.now() };
    }
    return { ok: true, value: known.address };
  };
}

async function readAddress(platform: Platform, provider: Provider, endpoint: Endpoint): Promise<Result<string>> {
  // Not every issuer is an address: Google's tokens may say `accounts.google.com`.
  const issuer = provider.issuers.find((text) => /^https?:\/\//.test(text) && URL.canParse(text));
  if (issuer === undefined) return failed("discovery_bad_address", "discovery: no issuer is a URL");
  const url = `${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`;
  const answer = await fetchJson(platform, { what: "discovery", url });
  if (!answer.ok) return answer;
  const document = answer.value;
  if (!isRecord(document) || typeof document.issuer !== "string") {
    return failed("provider_bad_response", "discovery: the document has no issuer");
  }
  if (!provider.issuers.includes(document.issuer)) {
    return failed("discovery_issuer_mismatch", `discovery: the document's issuer is not exactly ${issuer}`);
  }
  const address = document[endpoint];
  if (typeof address !== "string" || !mayFetch(address, new URL(issuer))) {
    return failed("discovery_bad_address", `discovery: ${endpoint} is missing, or not an allowed address`);
  }
  return { ok: true, value: address };
}

function mayFetch(address: string, issuer: URL): boolean {
  if (!URL.canParse(address)) return false;
  const url = new URL(address);
  if (url.username !== "" || url.password !== "") return false;
  if (!isLoopback(url)) return url.protocol === "https:";
  return isLoopback(issuer) && (url.protocol === "https:" || url.protocol === "http:");
}

function isLoopback({ hostname }: URL): boolean {
  return hostname === "localhost" || hostname === "[::1]" || /^127(\.\d+){3}$/.test(hostname);
}
