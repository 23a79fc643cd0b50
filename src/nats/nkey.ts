import { type Bytes, fromBase32, fromBase64, toBase32 } from "./encoding.ts";

/** The first byte of a public key of each kind. In base32 it gives the key's first letter: A, N, U, X. */
const PREFIXES = { account: 0, server: 13 << 3, user: 20 << 3, curve: 23 << 3 } as const;
const SEED_PREFIX = 18 << 3;

export type KeyKind = keyof typeof PREFIXES;

/** A seed, ready for Web Crypto. */
export interface KeyPair {
  /** As an NKey. */
  publicKey: string;
  privateKey: CryptoKey;
}

/** The 32 bytes of a public NKey. Undefined when its kind, length or checksum is wrong. */
export function decodePublicKey(kind: KeyKind, text: string): Bytes | undefined {
  const bytes = decodeChecked(text, 56);
  return bytes?.[0] === PREFIXES[kind] ? bytes.slice(1, 33) : undefined;
}

export function encodePublicKey(kind: KeyKind, key: Uint8Array): string {
  const bytes = Uint8Array.of(PREFIXES[kind], ...key, 0, 0);
  new DataView(bytes.buffer).setUint16(33, crc16(bytes, 33), true);
  return toBase32(bytes);
}

/** Ed25519 for an account, X25519 for a curve key. Undefined when the text is no seed of that kind. */
export async function importSeed(kind: "account" | "curve", text: string): Promise<KeyPair | undefined> {
  const bytes = decodeChecked(text, 58);
  const prefix = PREFIXES[kind];
  if (bytes?.[0] !== (SEED_PREFIX | (prefix >> 5)) || bytes[1] !== (prefix & 31) << 3) return undefined;

  // Web Crypto takes no raw private key, so the seed goes into the PKCS#8 wrapping of RFC 8410.
  const [name, oid, usage] =
    kind === "curve" ? (["X25519", 110, "deriveBits"] as const) : (["Ed25519", 112, "sign"] as const);
  const pkcs8 = Uint8Array.of(48, 46, 2, 1, 0, 48, 5, 6, 3, 43, 101, oid, 4, 34, 4, 32, ...bytes.subarray(2, 34));
  const privateKey = await crypto.subtle.importKey("pkcs8", pkcs8, name, true, [usage]);
  const { x } = await crypto.subtle.exportKey("jwk", privateKey);
  const publicKey = x === undefined ? undefined : fromBase64(x, "base64url");
  if (!publicKey) throw new Error(`This runtime does not export the public half of an ${name} key`);
  return { publicKey: encodePublicKey(kind, publicKey), privateKey };
}

/** The bytes of an NKey, whose last two are a checksum of the others, low byte first. */
function decodeChecked(text: string, length: number): Bytes | undefined {
  const bytes = text.length === length ? fromBase32(text) : undefined;
  if (!bytes) return undefined;
  const end = bytes.length - 2;
  const crc = crc16(bytes, end);
  return bytes[end] === (crc & 0xff) && bytes[end + 1] === crc >>> 8 ? bytes : undefined;
}

/** CRC-16/XMODEM of the first bytes, a byte at a time. */
function crc16(bytes: Uint8Array, length: number): number {
  let crc = 0;
  for (let i = 0; i < length; i++) {
    let top = (crc >>> 8) ^ (bytes[i] ?? 0);
    top ^= top >>> 4;
    crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & 0xffff;
  }
  return crc;
}
