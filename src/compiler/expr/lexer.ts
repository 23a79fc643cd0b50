import { reject, type Span } from "./problem.ts";

/** `text` is the token as written. Keywords are symbols. */
export type Token = Span & { text: string } & (
    | { kind: "name" | "symbol" | "end" }
    | { kind: "string"; value: string }
    | { kind: "number"; value: number | bigint }
  );

const KEYWORDS = new Set([
  "not",
  "in",
  "or",
  "and",
  "matches",
  "contains",
  "startsWith",
  "endsWith",
  "let",
  "if",
  "else",
]);

const BLANK = /\p{White_Space}+|\/\/[^\n]*|\/\*.*?\*\//suy;
const NAME = /[\p{L}_$][\p{L}\p{Nd}_$]*/uy;
/** Takes trailing letters too, so that `1h` is one bad number. The dot of `1..3` is not the number's. */
const NUMBER = /0[xX][\p{L}\p{Nd}_$]*|(?:\d[\d_]*(?:\.(?!\.)[\d_]*)?|\.\d[\d_]*)(?:[eE][+-]?)?[\p{L}\p{Nd}_$]*/uy;
/** Includes other languages' operators, for which the parser has advice. */
const SYMBOL = /[=!]==|=[~>]|<>|[=!<>]=|&&|\|\||\*\*|\?[?.]|\.\.|#[\p{L}\p{Nd}_$]*|[-+*/%^<>=!&|?:;,.()[\]{}]/uy;
const QUOTED = /"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`(?:[^`]|``)*`(?!`)/suy;
const ESCAPE = /\\(?:x\p{AHex}{2}|u\p{AHex}{4}|u\{\p{AHex}{1,6}\}|U\p{AHex}{8}|[0-3][0-7]{2}|.)|\r/gsu;

const SIMPLE_ESCAPES = new Map(
  Object.entries({ a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v", "\\": "\\" }),
);

export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; at < source.length; ) {
    const blank = matchAt(BLANK, source, at);
    if (blank !== undefined) {
      at += blank.length;
      continue;
    }
    const token = readToken(source, at);
    tokens.push(token);
    at = token.end;
  }
  return tokens;
}

function matchAt(pattern: RegExp, source: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(source)?.[0];
}

function readToken(source: string, start: number): Token {
  const place = (text: string): Span & { text: string } => ({ text, start, end: start + text.length });
  if (source.startsWith("/*", start)) reject(place("/*"), "this comment is never closed", "end it with `*/`");
  const name = matchAt(NAME, source, start);
  if (name !== undefined) return { kind: KEYWORDS.has(name) ? "symbol" : "name", ...place(name) };
  const number = matchAt(NUMBER, source, start);
  if (number !== undefined) return { kind: "number", value: numberValue(place(number)), ...place(number) };
  const symbol = matchAt(SYMBOL, source, start);
  if (symbol !== undefined) return { kind: "symbol", ...place(symbol) };
  const quoted = matchAt(QUOTED, source, start);
  if (quoted !== undefined) return { kind: "string", value: stringValue(quoted, start), ...place(quoted) };
  return rejectCharacter(place(String.fromCodePoint(source.codePointAt(start) ?? 0)));
}

function rejectCharacter(place: Span & { text: string }): never {
  const { text } = place;
  if (/["'`]/.test(text)) {
    reject(place, "this string is never closed", `end it with ${text}${text === "`" ? "" : " on the same line"}`);
  }
  const code = `U+${(text.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, "0")}`;
  const help = /[“”‘’]/.test(text) ? "use straight quotes" : /[@\\~]/.test(text) ? "text goes in quotes" : undefined;
  return reject(place, `unexpected character ${/\p{C}/u.test(text) ? code : `\`${text}\` (${code})`}`, help);
}

function numberValue(place: Span & { text: string }): number | bigint {
  const digits = place.text.replaceAll("_", "");
  if (/^\d+$/.test(digits) || (/^0(x[\da-f_]+|o[0-7_]+|b[01_]+)$/i.test(place.text) && digits.length > 2)) {
    const value = BigInt(digits);
    return value < 2n ** 63n ? value : reject(place, "this integer does not fit in 64 bits", "an id belongs in quotes");
  }
  if (!/^(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(digits)) {
    reject(place, `\`${place.text}\` is not a number`, "text goes in quotes, and times are plain seconds");
  }
  return Number.isFinite(Number(digits)) ? Number(digits) : reject(place, "this number is too large for a float");
}

function stringValue(quoted: string, start: number): string {
  const quote = quoted.charAt(0);
  const body = quoted.slice(1, -1);
  if (quote === "`") return body.replaceAll("``", "`").toWellFormed();
  return body.toWellFormed().replace(ESCAPE, (text: string, offset: number) => {
    if (text === "\r") return "\n";
    const rest = text.slice(1);
    const simple = rest === quote ? quote : SIMPLE_ESCAPES.get(rest);
    if (simple !== undefined) return simple;
    const span = { start: start + 1 + offset, end: start + 1 + offset + text.length };
    if (rest.length < 3) {
      const shown = /[\p{C}\p{Z}]/u.test(rest) ? "\\" : text;
      reject(
        span,
        `unknown escape \`${shown}\``,
        "double the backslash, or put the string in backticks, which take no escapes",
      );
    }
    const point = /^\d/.test(rest) ? Number.parseInt(rest, 8) : Number.parseInt(rest.replace(/^.\{?/, ""), 16);
    return point > 0x10ffff
      ? reject(span, `\`${text}\` is not a character`)
      : String.fromCodePoint(point).toWellFormed();
  });
}
