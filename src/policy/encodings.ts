import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import type { Filter } from "./bundle.ts";

function base64url(text: string): string {
  let binary = "";
  for (const byte of utf8ToBytes(text)) binary += String.fromCharCode(byte);
  return btoa(binary).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** Callers pass only well-formed text: UTF-8 maps every lone surrogate to one character, so two would collide. */
export const FILTERS: Readonly<Record<Filter, (text: string) => string>> = {
  // ASCII only, since Unicode lowers the Kelvin sign to somebody else's `k`.
  lower: (text) => text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()),
  base64url,
  sha256: (text) => bytesToHex(sha256(utf8ToBytes(text))),
};

/** Whether the text can stand in a subject without changing its shape. */
export function isSafeToken(text: string): boolean {
  return /^[\w-]+$/.test(text);
}
