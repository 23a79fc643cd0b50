// The smallest changes of text that add, replace or remove one entry. Printing a parsed document again would respell
// the rest of the file.
import { isMap, isScalar, isSeq, type ParsedNode } from "yaml";
import type { Span } from "../../compiler/source-file.ts";
import { isRecord } from "../../policy/claims.ts";
import {
  afterColon,
  type Collection,
  contentEnd,
  endsLine,
  entrySpans,
  isEmpty,
  lead,
  lineEnd,
  lineStart,
  type ParsedPair,
  skipBlank,
  startsLine,
} from "./layout.ts";
import { blockItem, blockPair, blockValue, indented, inline, json } from "./render.ts";

export interface Splice extends Span {
  text: string;
}

export interface Sheet {
  text: string;
  isJson: boolean;
}

function insert(at: number, text: string): Splice {
  return { start: at, end: at, text };
}

function cut(start: number, end: number): Splice {
  return { start, end, text: "" };
}

function linesBelow(lines: string[], indent: string): string {
  return indented(lines, indent).reduce((text, line) => `${text}\n${line}`, "");
}

function columnOf(text: string, offset: number): string {
  return lead(text, offset).replace(/[^\t]/g, " ");
}

function jsonIndent(text: string): string {
  return /^[ \t]+(?=\S)/m.exec(text)?.[0] ?? "";
}

/** Adds an entry at the end of a list, or with a `key`, of a map. */
export function addEntry(sheet: Sheet, collection: Collection, value: unknown, key?: string): Splice[] {
  const { text } = sheet;
  const spans = entrySpans(text, collection);
  const [previous, last] = [spans.at(-2), spans.at(-1)];
  if (collection.flow || !last) return addFlowEntry(sheet, collection, last, value, key);
  const model = collection.items.at(-1);
  const onOneLine = isMap(model) ? model.flow : !isRecord(value) || !Object.values(value).some(Array.isArray);
  const item = onOneLine ? [`- ${inline(value)}`] : blockItem(value);
  const spaced = previous && /\n\s*\n/.test(text.slice(previous.end, last.start));
  const lines = [...(spaced ? [""] : []), ...(key === undefined ? item : blockPair(key, value))];
  return [insert(lineEnd(text, last.end), linesBelow(lines, columnOf(text, last.start)))];
}

function addFlowEntry(sheet: Sheet, list: Collection, last: Span | undefined, value: unknown, key?: string): Splice[] {
  const { text, isJson } = sheet;
  const spread = last !== undefined && startsLine(text, last.start);
  const [head, ...body] = isJson ? json(value, spread ? jsonIndent(text) : "") : [inline(value)];
  const entry = key === undefined ? `${head}` : `${isJson ? JSON.stringify(key) : inline(key)}: ${head}`;
  if (!last) return [insert(list.range[0] + 1, entry)];
  if (!spread) return [insert(last.end, `, ${entry}`)];
  const below = linesBelow([entry, ...body], columnOf(text, last.start));
  const next = skipBlank(text, last.end);
  if (text[next] === "," && endsLine(text, next + 1)) return [insert(lineEnd(text, next), `${below},`)];
  return [insert(last.end, ","), insert(endsLine(text, last.end) ? lineEnd(text, last.end) : last.end, below)];
}

/** Adds a top-level list of one item at the end of the file's last document. */
export function addSection(sheet: Sheet, root: Collection | undefined, key: string, item: unknown): Splice[] {
  const { text, isJson } = sheet;
  if (root?.flow) return addEntry(sheet, root, [item], key);
  const lines = isJson ? json({ [key]: [item] }, "  ") : [`${key}:`, ...indented(blockItem(item))];
  if (!root) return [insert(text.length, `${/[^\n]$/.test(text) ? "\n" : ""}${lines.join("\n")}\n`)];
  return [insert(lineEnd(text, contentEnd(text, root)), linesBelow(["", ...lines], columnOf(text, root.range[0])))];
}

/** Adds an item to a section that is empty, or that is one item in place of a list. */
export function startList(sheet: Sheet, holder: Collection, pair: ParsedPair, item: unknown): Splice[] {
  const { text } = sheet;
  const { value } = pair;
  const keyColumn = columnOf(text, pair.key.range[0]);
  if (isMap(value)) {
    const [start, end] = [value.range[0], contentEnd(text, value)];
    if (value.flow) return [insert(start, "["), insert(end, `, ${sheet.isJson ? json(item)[0] : inline(item)}]`)];
    const shifted = text.slice(start, end).replace(/\n(?!\n)/g, "\n  ");
    const added = linesBelow(blockItem(item), columnOf(text, start));
    return [{ start, end, text: `- ${shifted}` }, insert(lineEnd(text, end), added)];
  }
  if (holder.flow) return replaceValue(sheet, holder, pair, [item]);
  const end = contentEnd(text, pair);
  const added = linesBelow(blockItem(item), `${keyColumn}  `);
  return [cut(afterColon(text, pair), end), insert(lineEnd(text, end), added)];
}

function quoteOf(node: ParsedNode | null): string | undefined {
  if (!isScalar(node)) return undefined;
  return node.type === "QUOTE_DOUBLE" ? '"' : node.type === "QUOTE_SINGLE" ? "'" : undefined;
}

export function replaceItem({ text, isJson }: Sheet, node: ParsedNode, value: unknown): Splice[] {
  const written = isJson ? JSON.stringify(value) : inline(value, quoteOf(node));
  return [{ start: node.range[0], end: contentEnd(text, node), text: written }];
}

export function replaceValue(sheet: Sheet, holder: Collection, pair: ParsedPair, value: unknown): Splice[] {
  const { text } = sheet;
  const old = pair.value;
  if (!old || isEmpty(old)) return [insert(afterColon(text, pair), ` ${inline(value)}`)];
  if (holder.flow) return replaceItem(sheet, old, value);
  const [start, end] = [old.range[0], contentEnd(text, old)];
  const [head, ...body] = blockValue(value, quoteOf(old));
  const below = linesBelow(body, columnOf(text, pair.key.range[0]));
  // A comment may follow the `|` of a text block, or the value. It stays on the key's line.
  const header = /^[|>][\d+-]*/.exec(text.slice(start, end))?.[0];
  const headEnd = header ? start + header.length : end;
  return [
    { start, end: headEnd, text: head },
    { start: lineEnd(text, headEnd), end: lineEnd(text, end), text: below },
  ];
}

/** Comments on the entry's own lines go with it. Those above and below stay. */
export function removeEntry({ text }: Sheet, collection: Collection, index: number, holder?: ParsedPair): Splice[] {
  const spans = entrySpans(text, collection);
  const [previous, entry, next] = [spans[index - 1], spans[index], spans[index + 1]];
  if (!entry) return [];
  if (collection.flow) return removeFlowEntry(text, entry, previous);
  if (!startsLine(text, entry.start)) {
    // The first key of an item shares its line with the dash.
    const end = lineEnd(text, entry.end);
    return [cut(entry.start, next && text.slice(end, next.start).trim() === "" ? next.start : end)];
  }
  const lines = wholeLines(text, entry);
  if (previous && text.endsWith("\n\n", lines.start + 1)) lines.start--;
  else if (!previous && next && text.startsWith("\n\n", lines.end)) lines.end++;
  const emptied = isSeq(collection) && spans.length === 1 && holder;
  return emptied ? [insert(afterColon(text, holder), " []"), lines] : [lines];
}

/** With the line feed before them, so that a file that ends without one still does. */
function wholeLines(text: string, { start, end }: Span): Splice {
  return cut(Math.max(lineStart(text, start) - 1, 0), lineEnd(text, end));
}

function removeFlowEntry(text: string, entry: Span, previous: Span | undefined): Splice[] {
  const next = skipBlank(text, entry.end);
  const hasComma = text[next] === ",";
  const end = hasComma ? next + 1 : entry.end;
  const alone = startsLine(text, entry.start) && endsLine(text, end);
  const own = alone ? wholeLines(text, { start: entry.start, end }) : cut(entry.start, end);
  if (hasComma && !endsLine(text, end)) own.end = skipBlank(text, end);
  if (hasComma || !previous) return [own];
  const comma = skipBlank(text, previous.end);
  return text.slice(comma + 1, own.start).trim() === "" && !alone
    ? [cut(comma, own.end)]
    : [cut(comma, comma + 1), own];
}
