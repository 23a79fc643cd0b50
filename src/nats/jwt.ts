import { type Bytes, fromBase64, fromUtf8, parseObject, toBase64, toUtf8 } from "./encoding.ts";

const ALGORITHM = "ed25519-nkey";

/** `{"typ":"JWT","alg":"ed25519-nkey"}`. nats-server takes an answer that does not start with `eyJ` for a sealed one. */
const HEADER = "eyJ0eXAiOiJKV1QiLCJhbGciOiJlZDI1NTE5LW5rZXkifQ";

/** A NATS JWT whose signature has not been checked. */
export interface DecodedJwt {
  claims: Record<string, unknown>;
  signed: Bytes;
  signature: Bytes;
}

export async function signJwt(claims: object, privateKey: CryptoKey): Promise<string> {
  const signed = `${HEADER}.${toBase64(toUtf8(JSON.stringify(claims)), "base64url")}`;
  const signature = await crypto.subtle.sign("Ed25519", privateKey, toUtf8(signed));
  return `${signed}.${toBase64(new Uint8Array(signature), "base64url")}`;
}

export function decodeJwt(jwt: string): DecodedJwt | undefined {
  const first = jwt.indexOf(".");
  const last = jwt.lastIndexOf(".");
  if (first === last) return undefined;
  const header = jwt.slice(0, first);
  if (header !== HEADER && decodePart(header)?.alg !== ALGORITHM) return undefined;
  const claims = decodePart(jwt.slice(first + 1, last));
  const signature = fromBase64(jwt.slice(last + 1), "base64url");
  // workerd's `verify` throws on a signature of any other length.
  if (!claims || signature?.length !== 64) return undefined;
  return { claims, signed: toUtf8(jwt.slice(0, last)), signature };
}

export function verifyJwt(jwt: DecodedJwt, publicKey: CryptoKey): Promise<boolean> {
  return crypto.subtle.verify("Ed25519", publicKey, jwt.signature, jwt.signed);
}

function decodePart(part: string): Record<string, unknown> | undefined {
  const bytes = fromBase64(part, "base64url");
  return bytes && parseObject(fromUtf8(bytes));
}
