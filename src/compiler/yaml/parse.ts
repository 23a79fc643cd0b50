import { isAlias, isMap, isScalar, type ParsedNode, parseAllDocuments, type Scalar as YamlScalar } from "yaml";
import type { ErrorCode } from "../codes.ts";
import { quote } from "../diagnostic.ts";
import type { Report } from "../report.ts";
import { type Source, SourceFile, type Span } from "../source-file.ts";
import { didYouMean } from "../suggest.ts";
import { Cursor } from "./cursor.ts";
import { quotingHint } from "./hints.ts";
import type { Node, Scalar } from "./tree.ts";

const MAX_ALIASED_NODES = 1_000_000;
export const MAX_NESTING = 64;
/** The parser needs over a kilobyte of memory for each value, so the file's size alone is no useful bound. */
const MAX_VALUES = 1_000_000;

function countsMore(text: string, pattern: RegExp, most: number): boolean {
  let count = 0;
  while (count <= most && pattern.test(text)) count++;
  return count > most;
}

/** Each document of the file, or `undefined` once its faults are reported. */
export function parseDocuments(source: Source, report: Report): Cursor[] | undefined {
  const file = new SourceFile(source);
  const errorsBefore = report.errorCount;
  const faultyLines = new Set<number>();
  const fail = (code: ErrorCode, span: Span, message: string, help?: string): void => {
    const place = file.place(span);
    // YAML's parser often stumbles several times over one slip.
    if (faultyLines.has(place.line)) return;
    faultyLines.add(place.line);
    const hint = help ?? quotingHint(place.excerpt?.text ?? "");
    report.error(code, { place: () => place }, message, hint);
  };

  if (file.text.trim() === "") {
    const start = new Cursor(file, { kind: "scalar", value: null, start: 0, end: 0, size: 1 });
    report.warn("empty_file", start, "this file is empty", "if that is meant, remove it or write a comment in it");
  }
  const runaway = /(?:[[{]\s*){65}|(?:- ){65}/.exec(file.text);
  if (runaway) {
    fail("too_large", { start: runaway.index, end: runaway.index + 1 }, `nested more than ${MAX_NESTING} levels deep`);
    return undefined;
  }
  if (countsMore(file.text, /[,[{]|[:-]\s/g, MAX_VALUES)) {
    fail("too_large", { start: 0, end: 1 }, `the file holds more than about ${MAX_VALUES} values`, "split it");
    return undefined;
  }
  const documents = parseAllDocuments(file.text, { uniqueKeys: false, prettyErrors: false, schema: "core" });
  for (const { pos, message } of documents.flatMap((document) => document.errors)) {
    // Some of the parser's messages end with the text that they are about, which could be a secret.
    fail("syntax", { start: pos[0], end: pos[1] }, message.replace(/: .*$/s, ""));
  }
  if (report.errorCount > errorsBefore) return undefined;

  const builder = new TreeBuilder(file, report, fail);
  const roots = documents.flatMap(({ contents }) => (contents ? [builder.document(contents)] : []));
  if (report.errorCount > errorsBefore) return undefined;
  return roots.filter((root) => root.kind !== "scalar" || root.value !== null).map((root) => new Cursor(file, root));
}

type Fail = (code: ErrorCode, span: Span, message: string, help?: string) => void;

class TreeBuilder {
  private readonly anchors = new Map<string, { node: Node; height: number }>();
  private aliased = 0;
  private deepest = 0;
  private readonly file: SourceFile;
  private readonly report: Report;
  private readonly fail: Fail;

  constructor(file: SourceFile, report: Report, fail: Fail) {
    this.file = file;
    this.report = report;
    this.fail = fail;
  }

  document(contents: ParsedNode): Node {
    this.anchors.clear();
    return this.build(contents, 0);
  }

  private build(yaml: ParsedNode, level: number): Node {
    const span = { start: yaml.range[0], end: yaml.range[1] };
    if (isAlias(yaml)) return this.resolve(yaml.source, span, level);
    if (level > MAX_NESTING) return this.broken("too_large", span, `nested more than ${MAX_NESTING} levels deep`);
    // `expr: ! (a in b)` would otherwise lose its negation without a word.
    if (yaml.tag !== undefined && yaml.tag !== "tag:yaml.org,2002:str") {
      return this.broken("syntax", span, "YAML reads a leading `!` as a tag", "put the whole value in quotes");
    }
    const outer = this.deepest;
    this.deepest = level;
    let node: Node;
    if (isScalar(yaml)) node = this.scalar(yaml, span);
    else if (isMap(yaml)) node = this.map(yaml.items, span, level);
    else {
      const items = yaml.items.map((item) => this.build(item, level + 1));
      node = { kind: "list", items, ...span, size: items.reduce((sum, item) => sum + item.size, 1) };
    }
    if (yaml.anchor) this.anchors.set(yaml.anchor, { node, height: this.deepest - level });
    this.deepest = Math.max(outer, this.deepest);
    return node;
  }

  private broken(code: ErrorCode, span: Span, message: string, help?: string): Node {
    this.fail(code, span, message, help);
    return { kind: "scalar", value: null, ...span, size: 1 };
  }

  private resolve(name: string, span: Span, level: number): Node {
    const anchor = this.anchors.get(name);
    if (!anchor) {
      const named = /^[\w-]+$/.test(name);
      const help = named ? (didYouMean(name, this.anchors.keys()) ?? "anchors do not reach across files") : undefined;
      return this.broken("syntax", span, "no anchor of this name comes before the alias in its document", help);
    }
    if (this.aliased > MAX_ALIASED_NODES) return { kind: "scalar", value: null, ...span, size: 1 };
    this.aliased += anchor.node.size;
    this.deepest = Math.max(this.deepest, level + anchor.height);
    if (this.aliased <= MAX_ALIASED_NODES && level + anchor.height <= MAX_NESTING) return anchor.node;
    const message = `aliases expand to more than ${MAX_ALIASED_NODES} values, 8 MB of text or ${MAX_NESTING} levels`;
    return this.broken("too_large", span, message, "share permissions through roles and policies instead");
  }

  private scalar(yaml: YamlScalar.Parsed, span: Span): Node {
    if (yaml.type === "BLOCK_FOLDED" && yaml.source.trim() === "") {
      return this.broken("syntax", span, "this `>` starts an empty text block");
    }
    if (yaml.type === "PLAIN" && /^[\u201c\u201e\u2018].*[\u201c\u201d\u2019]$/.test(yaml.source)) {
      return this.broken("syntax", span, "curly quotes would be part of the value", "use straight quotes");
    }
    return { kind: "scalar", value: asTyped(yaml), ...span, size: 1 + (yaml.source.length >> 3) };
  }

  private map(pairs: { key: ParsedNode; value: ParsedNode | null }[], span: Span, level: number): Node {
    const entries = new Map<string, { key: Span; node: Node }>();
    const merged: Node[] = [];
    let size = 1;
    for (const pair of pairs) {
      const key = this.build(pair.key, level + 1);
      if (key.kind !== "scalar") return this.broken("syntax", span, "a key must be plain text");
      const node: Node = pair.value ? this.build(pair.value, level + 1) : { ...key, value: null };
      const name = String(key.value);
      const first = entries.get(name)?.key;
      size += node.size;
      if (name === "<<") merged.push(...(node.kind === "list" ? node.items : [node]));
      else if (!first) entries.set(name, { key, node });
      else {
        const at = (where: Span): Cursor => new Cursor(this.file, node, undefined, where);
        const message = `${quote(name)} is given twice; first at ${at(first).origin()}`;
        this.report.error("duplicate", at(key), message, undefined, at(first));
      }
    }
    for (const from of merged) {
      if (from.kind !== "map") return this.broken("syntax", span, "`<<` takes a map, or a list of maps");
      for (const [name, entry] of from.entries) if (!entries.has(name)) entries.set(name, entry);
    }
    return { kind: "map", entries, ...span, size };
  }
}

/** A number that would not print as it was typed stays text: `007`, `1.10`, a 21-digit id. */
function asTyped({ value, source }: YamlScalar.Parsed): Scalar {
  if (value === null || typeof value === "string" || typeof value === "boolean") return value;
  return typeof value === "number" && String(value) === source ? value : source;
}
