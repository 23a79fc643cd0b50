import { isIP } from "node:net";
import type { PeerCertificate } from "node:tls";
import {
  type Authenticator,
  type ConnectionOptions,
  credsAuthenticator,
  nkeyAuthenticator,
  type TlsOptions,
  usernamePasswordAuthenticator,
} from "@nats-io/transport-node";
import { tls } from "./node-http.ts";
import { current, type NatsOptions, RelayConfigError, type Renewable } from "./options.ts";

export const USER_SEED = /\bSU[A-Z2-7]{56}\b/;

/** Errors never quote the text, which may hold a password. */
function parseServer(text: string): URL {
  const full = text.includes("://") ? text : `nats://${text}`;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  if (url?.hostname && (url.protocol === "nats:" || url.protocol === "tls:")) return url;
  throw new RelayConfigError("NATS_URL must be a URL such as nats://127.0.0.1:4222 or tls://nats.example.com:4222");
}

function decodeUserInfo(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new RelayConfigError("NATS_URL has a % in its user or password; write it as %25");
  }
}

/** Signs once, so that a damaged key is named at start-up and not at every connect. */
function checked(authenticator: Authenticator, problem: string): Authenticator {
  try {
    authenticator("nonce");
  } catch (error) {
    throw error instanceof RelayConfigError ? error : new RelayConfigError(problem);
  }
  return authenticator;
}

function authenticators({ user, password = "", nkey, creds }: NatsOptions, servers: URL[]): Authenticator[] {
  if (nkey && creds) throw new RelayConfigError("set NATS_NKEY or NATS_CREDS, not both");
  const found: Authenticator[] = [];
  const inUrl = servers.find((server) => server.username);
  if (user) found.push(usernamePasswordAuthenticator(user, () => current(password)));
  else if (inUrl) {
    const urlPassword = decodeUserInfo(inUrl.password);
    found.push(usernamePasswordAuthenticator(decodeUserInfo(inUrl.username), () => urlPassword || current(password)));
  } else if (password) throw new RelayConfigError("NATS_PASSWORD is set without NATS_USER");

  if (nkey) {
    const seed = (): Uint8Array => Buffer.from(USER_SEED.exec(current(nkey))?.[0] ?? "");
    found.push(checked(nkeyAuthenticator(seed), "NATS_NKEY holds no valid user seed, which starts with SU"));
  }
  if (creds) {
    // The parser of nats.js wants LF, and one after the last line.
    const text = (): Uint8Array => Buffer.from(`${current(creds).replaceAll("\r\n", "\n")}\n`);
    found.push(checked(credsAuthenticator(text), "NATS_CREDS is not a creds file with a user JWT and its seed"));
  }
  return found;
}

function tlsOptions({ ca, cert, key, tlsFirst }: NatsOptions, servers: URL[]): TlsOptions | undefined {
  if (!cert !== !key) throw new RelayConfigError("NATS_CERT and NATS_KEY must be set together");
  if (!ca && !cert && !tlsFirst && servers.every((server) => server.protocol !== "tls:")) return undefined;
  const addresses = servers.map((server) => server.hostname.replace(/^\[|\]$/g, "")).filter((host) => isIP(host));
  const read = (value: Renewable | undefined): string | undefined => value && current(value);
  // nats.js reads these at each connect, and hands what it does not know to `tls.connect`.
  const options = {
    handshakeFirst: tlsFirst ?? false,
    get ca(): string | undefined {
      return read(ca);
    },
    get cert(): string | undefined {
      return read(cert);
    },
    get key(): string | undefined {
      return read(key);
    },
    // For a server given by its address, nats.js names no host, and Node then expects a certificate for localhost.
    checkServerIdentity(host: string, certificate: PeerCertificate): Error | undefined {
      const listed =
        host === "localhost" && addresses.some((address) => !tls.checkServerIdentity(address, certificate));
      return listed ? undefined : tls.checkServerIdentity(host, certificate);
    },
  };
  return options;
}

/** Where to connect and as whom. How to reconnect is left to the caller. */
export function natsConnectOptions(options: NatsOptions): ConnectionOptions {
  const servers = options.servers.map(parseServer);
  if (servers.length === 0) throw new RelayConfigError("NATS_URL names no server");
  const secure = tlsOptions(options, servers);
  return {
    servers: servers.map((server) => server.host),
    authenticator: authenticators(options, servers),
    ...(secure && { tls: secure }),
  };
}
