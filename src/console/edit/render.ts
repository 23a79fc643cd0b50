// New values as text, in the style of the example policies.
import { isRecord } from "../../policy/claims.ts";

const KEYWORD = /^(null|true|false|y|n|yes|no|on|off)$/i;
const PLAIN_ANYWHERE = /^[A-Za-z_/][\w./@-]*( [\w./@-]+)*$/;
/** Outside brackets, an expression can mostly go without quotes. */
const PLAIN_IN_BLOCK = /^(?!.*(: | #))[A-Za-z_]([ -~]*[!-9;-~])?$/;
/** What `JSON.stringify` leaves as it is, and YAML or a reader of the file would miss. */
const INVISIBLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/u;
const WIDTH = 100;

function doubleQuoted(text: string): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(new RegExp(INVISIBLE, "gu"), (char) => char.split("").map(escaped).join(""));
}

/** `quote` is the one that the replaced value had. */
function scalar(text: string, plain: RegExp, quote?: string): string {
  if (INVISIBLE.test(text) || quote === '"') return doubleQuoted(text);
  if (quote === undefined && plain.test(text) && !KEYWORD.test(text)) return text;
  return quote === "'" || /["\\]/.test(text) ? `'${text.replaceAll("'", "''")}'` : doubleQuoted(text);
}

/** YAML on one line, fit to stand inside brackets. */
export function inline(value: unknown, quote?: string): string {
  if (typeof value === "string") return scalar(value, PLAIN_ANYWHERE, quote);
  if (Array.isArray(value)) return `[${value.map((item) => inline(item)).join(", ")}]`;
  if (!isRecord(value)) return String(value);
  const pairs = Object.entries(value).map(([key, item]) => `${inline(key)}: ${inline(item)}`);
  return pairs.length === 0 ? "{}" : `{ ${pairs.join(", ")} }`;
}

export function indented(lines: string[], by = "  "): string[] {
  return lines.map((line) => (line === "" ? line : by + line));
}

/** A value outside brackets: what stands on its key's line, then the lines below. */
export function blockValue(value: unknown, quote?: string): [string, ...string[]] {
  if (typeof value !== "string") return [inline(value)];
  const lines = value.split("\n");
  const fitsBlock = lines.length > 1 && value === value.trim() && !lines.some((line) => INVISIBLE.test(line));
  return fitsBlock ? ["|-", ...indented(lines)] : [scalar(value, PLAIN_IN_BLOCK, quote)];
}

/** `key: value`. What is too wide for a line is spread over several. */
export function blockPair(key: string, value: unknown): string[] {
  const [head, ...body] = blockValue(value);
  const line = `${inline(key)}: ${head}`;
  if (line.length <= WIDTH || typeof value !== "object" || value === null) return [line, ...body];
  const below = Array.isArray(value) ? value.map((item) => `- ${inline(item)}`) : blockMap(value);
  return below.length === 0 ? [line] : [`${inline(key)}:`, ...indented(below)];
}

function blockMap(value: object): string[] {
  return Object.entries(value).flatMap(([key, item]) => blockPair(key, item));
}

/** `- value`, with a map's keys on lines of their own. */
export function blockItem(value: unknown): string[] {
  const [first, ...rest] = isRecord(value) ? blockMap(value) : [];
  return first === undefined ? [`- ${inline(value)}`] : [`- ${first}`, ...indented(rest)];
}

/** JSON, on one line when there is no `indent`. */
export function json(value: unknown, indent = ""): string[] {
  return JSON.stringify(value, null, indent).split("\n");
}
