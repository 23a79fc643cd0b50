// Go's string operations on JavaScript strings. Go indexes UTF-8 bytes, so a slice can cut a character. Each byte of
// such a piece is kept as the lone surrogate U+DC00 + byte, which equals no real text.
import { type Budget, spend, spendOnSearch, spendOnText } from "./budget.ts";

const STRAY_BYTE = 0xdc00;
const NOT_ASCII = /[\u0080-\uffff]/;
const WHITE_SPACE = /\p{White_Space}/u;

function isAscii(budget: Budget, text: string): boolean {
  spendOnText(budget, text.length);
  return !NOT_ASCII.test(text);
}

export function characters(budget: Budget, text: string): string[] {
  spend(budget, text.length);
  return [...text];
}

export function countCharacters(budget: Budget, text: string): number {
  return isAscii(budget, text) ? text.length : characters(budget, text).length;
}

function encode(character: string): number[] {
  const point = character.codePointAt(0) ?? 0;
  if (point < 0x80) return [point];
  if (point >= STRAY_BYTE + 0x80 && point <= STRAY_BYTE + 0xff) return [point - STRAY_BYTE];
  const tail = (shift: number): number => 0x80 | ((point >> shift) & 0x3f);
  if (point < 0x800) return [0xc0 | (point >> 6), tail(0)];
  if (point < 0x10000) return [0xe0 | (point >> 12), tail(6), tail(0)];
  return [0xf0 | (point >> 18), tail(12), tail(6), tail(0)];
}

export function toBytes(budget: Budget, text: string): number[] {
  spend(budget, text.length);
  const bytes: number[] = [];
  for (const character of characters(budget, text)) for (const byte of encode(character)) bytes.push(byte);
  return bytes;
}

export function countBytes(budget: Budget, text: string): number {
  return isAscii(budget, text) ? text.length : toBytes(budget, text).length;
}

/** A negative offset counts from the end. */
export function byteAt(budget: Budget, text: string, offset: number): number | undefined {
  return isAscii(budget, text) ? text.at(offset)?.charCodeAt(0) : toBytes(budget, text).at(offset);
}

/** Takes offsets as `Array.prototype.slice` does. */
export function sliceBytes(budget: Budget, text: string, from: number, to: number): string {
  if (isAscii(budget, text)) return text.slice(from, to);
  const length = countBytes(budget, text);
  const start = from < 0 ? length + from : from;
  const end = to < 0 ? length + to : to;
  let offset = 0;
  let result = "";
  for (const character of characters(budget, text)) {
    const bytes = encode(character);
    const kept = bytes.slice(Math.max(start - offset, 0), Math.max(end - offset, 0));
    result += kept.length === bytes.length ? character : String.fromCharCode(...kept.map((byte) => STRAY_BYTE + byte));
    offset += bytes.length;
  }
  return result;
}

/** Negative, zero or positive, in the order of the UTF-8 bytes. JavaScript's own order differs past U+FFFF. */
export function compareText(budget: Budget, left: string, right: string): number {
  if (isAscii(budget, left) && isAscii(budget, right)) return left < right ? -1 : left > right ? 1 : 0;
  const ours = toBytes(budget, left);
  const theirs = toBytes(budget, right);
  const at = ours.findIndex((byte, index) => byte !== theirs[index]);
  return at < 0 ? ours.length - theirs.length : (ours[at] ?? 0) - (theirs[at] ?? -1);
}

// Go maps one character to one, whatever its neighbours. JavaScript expands some (ß to SS) and knows the final sigma.

export function lower(budget: Budget, text: string): string {
  if (isAscii(budget, text)) return text.toLowerCase();
  spend(budget, text.length);
  return text.toWellFormed().replaceAll("İ", "i").replaceAll("Σ", "σ").toLowerCase();
}

export function upper(budget: Budget, text: string): string {
  if (isAscii(budget, text)) return text.toUpperCase();
  spend(budget, 4 * text.length);
  return Array.from(text.toWellFormed(), upperCharacter).join("");
}

function upperCharacter(character: string): string {
  const mapped = character.toUpperCase();
  if (mapped.length === character.length) return mapped;
  // Of the characters that expand, only Greek letters with an iota subscript also have a one-character capital.
  const shift = /[ᾀ-ᾇᾐ-ᾗᾠ-ᾧ]/.test(character) ? 8 : /[ᾳῃῳ]/.test(character) ? 9 : 0;
  return String.fromCharCode(character.charCodeAt(0) + shift);
}

/** Without `cutset`, trims Unicode white space, which has U+0085 and lacks U+FEFF, unlike JavaScript's. */
export function trim(budget: Budget, text: string, cutset: string | undefined): string {
  if (cutset === undefined && isAscii(budget, text)) return text.trim();
  const cut = new Set(characters(budget, cutset ?? ""));
  const stays = (character: string): boolean =>
    !(cutset === undefined ? WHITE_SPACE.test(character) : cut.has(character));
  const all = characters(budget, text);
  const start = all.findIndex(stays);
  return start < 0 ? "" : all.slice(start, all.findLastIndex(stays) + 1).join("");
}

/** At most `limit` parts, the last holding the rest; a negative limit is none. */
export function split(budget: Budget, text: string, separator: string, limit: number): string[] {
  if (limit === 0) return [];
  spendOnSearch(budget, text, separator);
  // One part more than the budget can pay for is enough to stop, and bounds what is allocated first.
  const parts = separator === "" ? characters(budget, text) : text.split(separator, budget.steps + 1);
  spend(budget, parts.length);
  if (limit > 0 && parts.length > limit) parts.push(parts.splice(limit - 1).join(separator));
  return parts;
}

export function join(budget: Budget, parts: readonly string[], glue: string): string {
  spend(budget, parts.length);
  spendOnText(
    budget,
    parts.reduce((length, part) => length + part.length + glue.length, 0),
  );
  return parts.join(glue);
}

/** The first `count` occurrences, or all if negative. The empty string occurs around every character. */
export function replace(budget: Budget, text: string, old: string, replacement: string, count: number): string {
  const parts = split(budget, text, old, -1);
  const pieces = old === "" ? ["", ...parts, ""] : parts;
  if (count >= 0 && pieces.length > count + 1) pieces.push(pieces.splice(count).join(old));
  return join(budget, pieces, replacement);
}
