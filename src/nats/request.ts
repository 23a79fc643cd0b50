import { type Bytes, fromBase64, fromUtf8, isObject } from "./encoding.ts";
import { decodeJwt, verifyJwt } from "./jwt.ts";
import { createKeyCache } from "./key-cache.ts";
import type { ItemError } from "./messages.ts";
import { decodePublicKey, type KeyPair } from "./nkey.ts";
import { agree, isSealed, open } from "./xkey.ts";

/** A callout request that is signed by the server that it names. */
export interface CalloutRequest {
  serverId: string;
  /** The fresh key that the answer must name. */
  userNkey: string;
  /** Whose answer the server expects: its configured issuer, or in operator mode the callout account. */
  expectedIssuer: string | undefined;
  /** From the client's CONNECT. */
  credentials: { token?: string; user?: string; password?: string };
  /** `client_info`. */
  client: Record<string, unknown>;
  /** `server_id`. */
  server: Record<string, unknown>;
  /** Present when the request came sealed. The answer is sealed with it. */
  sharedKey: Bytes | undefined;
  /** The public xkey that it was sealed for. */
  sealedFor?: string;
}

const TEXT_FIELDS = ["host", "name", "user", "kind", "type", "version", "cluster"];

/** Takes one item of a batch as it came, in any shape. */
export type RequestOpener = (item: unknown) => Promise<CalloutRequest | ItemError>;

/** With xkeys it opens only requests that are sealed for one of them, and with none plain requests only. */
export function createRequestOpener(xkeys: readonly KeyPair[]): RequestOpener {
  const serverKeys = createKeyCache(importServerKey);
  const sharedKeys = xkeys.length > 0 ? createKeyCache((peer) => agreeOnEach(xkeys, peer)) : undefined;

  return async (item) => {
    if (!isObject(item) || typeof item.payload !== "string") return "malformed_request";
    let text = item.payload;
    let sharedKey: Bytes | undefined;
    let sealedFor: string | undefined;

    if (item.xkey) {
      const sealed = fromBase64(text, "base64");
      if (typeof item.xkey !== "string" || !sealed || !isSealed(sealed)) return "malformed_request";
      if (!sharedKeys) return "xkey_unexpected";
      const candidates = await sharedKeys(item.xkey);
      if (!candidates) return "malformed_request";
      let content: Uint8Array | undefined;
      for (sharedKey of candidates) {
        content = open(sealed, sharedKey);
        if (content) break;
      }
      if (!content) return "xkey_mismatch";
      sealedFor = xkeys.find((_, i) => candidates[i] === sharedKey)?.publicKey;
      text = fromUtf8(content);
    }

    const jwt = decodeJwt(text);
    const request = jwt && readRequest(jwt.claims, sharedKey);
    if (!jwt || !request) return "malformed_request";
    request.sealedFor = sealedFor;
    if (sharedKeys && !sharedKey) return "xkey_required";
    const serverKey = await serverKeys(request.serverId);
    if (!serverKey) return "malformed_request";
    const isSigned = jwt.claims.iss === request.serverId && (await verifyJwt(jwt, serverKey));
    return isSigned ? request : "bad_request_signature";
  };
}

async function agreeOnEach(xkeys: readonly KeyPair[], peer: string): Promise<Bytes[] | undefined> {
  const keys = await Promise.all(xkeys.map(({ privateKey }) => agree(privateKey, peer)));
  return keys.every((key) => key !== undefined) ? keys : undefined;
}

async function importServerKey(serverId: string): Promise<CryptoKey | undefined> {
  const raw = decodePublicKey("server", serverId);
  return raw && crypto.subtle.importKey("raw", raw, "Ed25519", false, ["verify"]);
}

/**
 * `exp` is left unread on purpose. It is cut to whole seconds on a clock that may differ from ours, so it would
 * refuse good logins. A replay gains nothing: the answer fits only the one connection that had this user key.
 */
function readRequest(claims: Record<string, unknown>, sharedKey: Bytes | undefined): CalloutRequest | undefined {
  const { nats } = claims;
  if (claims.aud !== "nats-authorization-request" || !isObject(nats) || nats.type !== "authorization_request") {
    return undefined;
  }
  const { server_id: server, user_nkey: userNkey, client_info: client, connect_opts: options } = nats;
  if (!isObject(server) || typeof server.id !== "string" || !isObject(client) || !isObject(options)) return undefined;
  if (nonTextField(client) || nonTextField(server)) return undefined;
  if (typeof userNkey !== "string" || !decodePublicKey("user", userNkey)) return undefined;

  const credentials = { token: textOf(options.auth_token), user: textOf(options.user), password: textOf(options.pass) };
  // Old servers label a token login with the token itself, which must not reach a policy variable.
  if (credentials.token !== undefined && client.user === credentials.token) client.user = undefined;
  return { serverId: server.id, userNkey, expectedIssuer: textOf(claims.sub), credentials, client, server, sharedKey };
}

/** A field of `client_info` or `server_id` that should be text and is not. A newer server may add fields of any type. */
export function nonTextField(fields: Record<string, unknown>): string | undefined {
  return TEXT_FIELDS.find((name) => fields[name] !== undefined && typeof fields[name] !== "string");
}

function textOf(value: unknown): string | undefined {
  return typeof value === "string" ? value : undefined;
}
