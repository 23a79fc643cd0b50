import { hsalsa, xsalsa20poly1305 } from "@noble/ciphers/salsa.js";
import { type Bytes, toUtf8 } from "./encoding.ts";
import { decodePublicKey } from "./nkey.ts";

/** A sealed message is `xkv1`, a nonce, then a NaCl box: the tag and the ciphertext. */
const VERSION = [0x78, 0x6b, 0x76, 0x31];
const NONCE_AT = 4;
const BOX_AT = 28;

/** How many bytes longer than its content a sealed message is. */
export const SEAL_OVERHEAD = BOX_AT + 16;

/** NaCl's `crypto_box_beforenm`: the key that we share with one peer. It is the costly step, so callers keep it. */
export async function agree(privateKey: CryptoKey, peerXkey: string): Promise<Bytes | undefined> {
  const raw = decodePublicKey("curve", peerXkey);
  if (!raw) return undefined;
  const peer = await crypto.subtle.importKey("raw", raw, "X25519", false, []);
  const secret = await crypto.subtle.deriveBits({ name: "X25519", public: peer }, privateKey, 256);
  const sigma = new Uint32Array(toUtf8("expand 32-byte k").slice().buffer);
  const shared = new Uint32Array(8);
  hsalsa(sigma, new Uint32Array(secret), new Uint32Array(4), shared);
  return new Uint8Array(shared.buffer);
}

/** Whether the bytes have the form of a sealed message, whoever it is for. */
export function isSealed(message: Uint8Array): boolean {
  return message.length >= SEAL_OVERHEAD && VERSION.every((byte, i) => message[i] === byte);
}

/** Undefined when the message is for another key, or was changed. */
export function open(message: Uint8Array, sharedKey: Uint8Array): Uint8Array | undefined {
  try {
    return xsalsa20poly1305(sharedKey, message.subarray(NONCE_AT, BOX_AT)).decrypt(message.subarray(BOX_AT));
  } catch {
    return undefined;
  }
}

export function seal(content: Uint8Array, sharedKey: Uint8Array): Bytes {
  const message = new Uint8Array(SEAL_OVERHEAD + content.length);
  message.set(VERSION);
  const nonce = crypto.getRandomValues(message.subarray(NONCE_AT, BOX_AT));
  message.set(xsalsa20poly1305(sharedKey, nonce).encrypt(content), BOX_AT);
  return message;
}
