/** Bytes that Web Crypto accepts. */
export type Bytes = Uint8Array<ArrayBuffer>;

type Alphabet = "base64" | "base64url";

// workerd has these two, and they are many times faster than the way through `btoa`. Node before 25 lacks them.
type NativeEncoder = Bytes & { toBase64?(options: { alphabet: Alphabet; omitPadding: boolean }): string };
type NativeDecoder = Uint8ArrayConstructor & { fromBase64?(text: string, options: { alphabet: Alphabet }): Bytes };

const encoder = new TextEncoder();
const decoder = new TextDecoder();

export function toUtf8(text: string): Bytes {
  return encoder.encode(text);
}

export function fromUtf8(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** `base64` is padded and `base64url` is not, as in the relay's messages and in JWTs. */
export function toBase64(bytes: NativeEncoder, alphabet: Alphabet): string {
  const omitPadding = alphabet === "base64url";
  if (bytes.toBase64) return bytes.toBase64({ alphabet, omitPadding });
  let binary = "";
  for (const byte of bytes) binary += String.fromCharCode(byte);
  const text = btoa(binary);
  return omitPadding ? text.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "") : text;
}

export function fromBase64(text: string, alphabet: Alphabet): Bytes | undefined {
  const native: NativeDecoder = Uint8Array;
  try {
    if (native.fromBase64) return native.fromBase64(text, { alphabet });
    if (alphabet === "base64url" && /[+/]/.test(text)) return undefined;
    const binary = atob(alphabet === "base64url" ? text.replaceAll("-", "+").replaceAll("_", "/") : text);
    const bytes = new Uint8Array(binary.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
    return bytes;
  } catch {
    return undefined;
  }
}

/** RFC 4648, without padding. */
export function toBase32(bytes: Uint8Array): string {
  const digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";
  let text = "";
  let pending = 0;
  let bits = 0;
  for (const byte of bytes) {
    pending = (pending << 8) | byte;
    for (bits += 8; bits >= 5; bits -= 5) text += digits.charAt((pending >>> (bits - 5)) & 31);
  }
  return bits > 0 ? text + digits.charAt((pending << (5 - bits)) & 31) : text;
}

export function fromBase32(text: string): Bytes | undefined {
  const bytes = new Uint8Array((text.length * 5) >>> 3);
  let pending = 0;
  let bits = 0;
  for (let i = 0, length = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    const isLetter = code >= 65 && code <= 90;
    if (!isLetter && (code < 50 || code > 55)) return undefined;
    pending = (pending << 5) | (isLetter ? code - 65 : code - 24);
    bits += 5;
    if (bits >= 8) {
      bits -= 8;
      bytes[length++] = pending >>> bits;
    }
  }
  return bytes;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Undefined for anything but a JSON object. The parser's message is dropped, because it quotes the text. */
export function parseObject(json: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(json);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
