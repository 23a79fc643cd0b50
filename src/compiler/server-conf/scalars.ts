import type { Place } from "../diagnostic.ts";
import type { Scanner } from "./scanner.ts";
import { ConfError, type Scalar } from "./syntax.ts";

export type Word = Scalar | { kind: "variable"; name: string };

const BOOLEANS = new Map([
  ["true", true],
  ["yes", true],
  ["on", true],
  ["false", false],
  ["no", false],
  ["off", false],
]);

const ESCAPES = new Map([
  ["t", "\t"],
  ["n", "\n"],
  ["r", "\r"],
  ['"', '"'],
  ["\\", "\\"],
]);

/** Each is one more power of 1000, or of 1024 when `b`, `i` or `ib` follows. */
const MAGNITUDES = "kmgtpe";

const QUOTE_IT = "if it is text, put it in quotes";

/** Reads any value but a list or a block, by the rules of nats-server's conf package. */
export function readWord(scanner: Scanner): Word {
  const at = scanner.place();
  const first = scanner.peek();
  if (first === "'") return { kind: "string", value: readVerbatim(scanner) };
  if (first === '"') return readDoubleQuoted(scanner, at);
  if (first === "(") return readTextBlock(scanner, at);
  if (first === ".") throw scanner.error(`a value without quotes cannot start with a dot; ${QUOTE_IT}`);
  return /[-0-9]/.test(first) ? readNumeric(scanner, at) : readBare(scanner, "");
}

/** Text between two of the quote that comes next, in which a backslash means nothing. */
export function readVerbatim(scanner: Scanner): string {
  const quoted = scanner.take(/'[^']*'|"[^"]*"/y);
  if (quoted === undefined) throw scanner.error("this quote is never closed");
  return quoted.slice(1, -1);
}

function readDoubleQuoted(scanner: Scanner, at: Place): Scalar {
  scanner.skip(/"/y);
  const { text } = readEscaped(scanner, /[^"\\]*/y);
  if (!scanner.skip(/"/y)) throw new ConfError(at, "this quote is never closed");
  return { kind: "string", value: text };
}

function readTextBlock(scanner: Scanner, at: Place): Scalar {
  const block = scanner.take(/\([\s\S]*?\n\)(?=\n|$)/y);
  if (block === undefined) throw new ConfError(at, `text that starts with ( needs a ) alone on a later line`);
  return { kind: "string", value: block.slice(1, -1) };
}

function readBare(scanner: Scanner, start: string): Word {
  const { text, escaped } = readEscaped(scanner, /[^\n;,\]} \t'\\]*/y);
  const value = start + text;
  // The server ends a bare word at a single quote, and drops the quote.
  if (scanner.skip(/'/y) || escaped) return { kind: "string", value };
  const flag = BOOLEANS.get(value.toLowerCase());
  if (flag !== undefined) return { kind: "boolean", value: flag };
  // Of bcrypt's prefixes, the server lets only this one go without quotes.
  if (value.startsWith("$") && !value.startsWith("$2a$")) return { kind: "variable", name: value.slice(1) };
  return { kind: "string", value };
}

function readEscaped(scanner: Scanner, plain: RegExp): { text: string; escaped: boolean } {
  let text = scanner.take(plain) ?? "";
  const escaped = scanner.peek() === "\\";
  while (scanner.peek() === "\\") text += readEscape(scanner) + (scanner.take(plain) ?? "");
  return { text, escaped };
}

function readEscape(scanner: Scanner): string {
  const hex = scanner.take(/(?:\\x[0-9a-fA-F]{2}){1,65536}/y);
  if (hex !== undefined) return textOfBytes(Uint8Array.from(hex.split("\\x").slice(1), (pair) => parseInt(pair, 16)));
  const at = scanner.place();
  const character = ESCAPES.get(scanner.take(/\\./y)?.slice(1) ?? "");
  if (character !== undefined) return character;
  throw new ConfError(
    at,
    String.raw`a backslash must start \t, \n, \r, \", \\ or \x with two hex digits; in single quotes it stands for itself`,
  );
}

/** Bytes that are not UTF-8 become lone surrogates, so that `isWellFormed` tells them from text. */
function textOfBytes(bytes: Uint8Array): string {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return Array.from(bytes, (byte) => String.fromCharCode(byte < 0x80 ? byte : 0xdc00 + byte)).join("");
  }
}

function readNumeric(scanner: Scanner, at: Place): Word {
  const digits = scanner.take(/-?[0-9]+/y);
  if (digits === undefined) throw new ConfError(at, `a value that starts with - must be a number; ${QUOTE_IT}`);
  if (scanner.peek() === ".") return readDotted(scanner, digits, at);
  const unit = scanner.take(/[kmgtpe][bi]*/iy);
  const ended = /^[\n};, \t]?$/.test(scanner.peek());
  if (unit !== undefined) return ended ? integer(digits, unit.toLowerCase(), at) : readBare(scanner, digits + unit);
  if (ended || digits.startsWith("-")) return integer(digits, "", at);
  if (scanner.peek() === "-") return readDate(scanner, digits, at);
  // Whatever follows the digits joins the text, even a `]`, as on the server.
  return readBare(scanner, digits + (scanner.take(/./sy) ?? ""));
}

function readDotted(scanner: Scanner, digits: string, at: Place): Scalar {
  const fraction = scanner.take(/\.[0-9]+/y);
  if (fraction === undefined) throw new ConfError(at, `a number needs a digit after its dot; ${QUOTE_IT}`);
  const address = scanner.take(/\.[0-9.:-]*/y);
  if (address !== undefined) return { kind: "string", value: digits + fraction + address };
  return { kind: "float", value: Number(digits + fraction) };
}

function readDate(scanner: Scanner, year: string, at: Place): Scalar {
  const value = year + (scanner.take(/-\d\d-\d\dT\d\d:\d\d:\d\dZ/y) ?? "");
  if (new Date(value).toJSON() === value.replace(/Z$/, ".000Z")) return { kind: "date", value };
  throw new ConfError(at, `digits and a dash must be a time such as 2030-01-31T12:00:00Z; ${QUOTE_IT}`);
}

function integer(digits: string, unit: string, at: Place): Scalar {
  // The first test keeps a huge run of digits away from BigInt.
  if (Math.abs(Number(digits)) > 2 ** 63 || BigInt.asIntN(64, BigInt(digits)) !== BigInt(digits)) {
    throw new ConfError(at, `this number does not fit in 64 bits; ${QUOTE_IT}`);
  }
  if (!/^(?:.(?:b|i|ib)?)?$/.test(unit)) throw new ConfError(at, `this number has an unknown unit; ${QUOTE_IT}`);
  const power = unit === "" ? 0 : MAGNITUDES.indexOf(unit.charAt(0)) + 1;
  const value = BigInt(digits) * (unit.length > 1 ? 1024n : 1000n) ** BigInt(power);
  return { kind: "integer", value: Number(BigInt.asIntN(64, value)) };
}
