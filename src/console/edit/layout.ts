// Where things stand in a YAML text.
import { isMap, isPair, isSeq, type Pair, type ParsedNode, type YAMLMap, type YAMLSeq } from "yaml";
import type { Span } from "../../compiler/source-file.ts";

export type Collection = YAMLMap.Parsed | YAMLSeq.Parsed;
export type ParsedPair = Pair<ParsedNode, ParsedNode | null>;

export function lineStart(text: string, offset: number): number {
  return offset === 0 ? 0 : text.lastIndexOf("\n", offset - 1) + 1;
}

/** The offset of the line feed, or the text's end. */
export function lineEnd(text: string, offset: number): number {
  const end = text.indexOf("\n", offset);
  return end < 0 ? text.length : end;
}

/** What stands before the offset on its line. */
export function lead(text: string, offset: number): string {
  return text.slice(lineStart(text, offset), offset);
}

export function startsLine(text: string, offset: number): boolean {
  return lead(text, offset).trim() === "";
}

/** Whether only a comment follows on the line. */
export function endsLine(text: string, offset: number): boolean {
  return /^\s*(#|$)/.test(text.slice(offset, lineEnd(text, offset)));
}

/** The next offset that is neither white space nor in a comment. */
export function skipBlank(text: string, from: number): number {
  let at = from;
  while (/[\s#]/.test(text.charAt(at))) at = text[at] === "#" ? lineEnd(text, at) : at + 1;
  return at;
}

export function isEmpty(node: ParsedNode | null): boolean {
  return node === null || node.range[0] === node.range[1];
}

export function afterColon(text: string, { key }: ParsedPair): number {
  const next = skipBlank(text, key.range[1]);
  return text[next] === ":" ? next + 1 : key.range[1];
}

/** The end of the last thing written. The parser's own ranges take in the comments and blank lines that follow. */
export function contentEnd(text: string, node: ParsedNode | ParsedPair): number {
  if (isPair(node)) return node.value && !isEmpty(node.value) ? contentEnd(text, node.value) : afterColon(text, node);
  const last = (isMap(node) || isSeq(node)) && !node.flow ? node.items.at(-1) : undefined;
  if (last) return contentEnd(text, last);
  return node.range[0] + text.slice(node.range[0], node.range[1]).trimEnd().length;
}

/** Each entry with its dash, key and anchor, and without its comma. */
export function entrySpans(text: string, collection: Collection): Span[] {
  let next = collection.range[0] + (collection.flow ? 1 : 0);
  return collection.items.map((item) => {
    const span = { start: skipBlank(text, next), end: contentEnd(text, item) };
    next = collection.flow ? skipBlank(text, span.end) + 1 : span.end;
    return span;
  });
}
