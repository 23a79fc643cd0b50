import type { Origin } from "../../policy/bundle.ts";
import type { Place } from "../diagnostic.ts";
import type { SourceFile, Span } from "../source-file.ts";
import type { Node } from "./tree.ts";

/** A position in a file's tree. A step that leads nowhere stays put, so a finding lands on the nearest thing. */
export class Cursor {
  readonly file: SourceFile;
  readonly node: Node;
  readonly parent: Cursor | undefined;
  private readonly span: Span;

  constructor(file: SourceFile, node: Node, parent?: Cursor, span: Span = node) {
    this.file = file;
    this.node = node;
    this.parent = parent;
    this.span = span;
  }

  at(...path: readonly PropertyKey[]): Cursor {
    let cursor: Cursor = this;
    for (const step of path) {
      const { node } = cursor;
      if (node.kind === "scalar") break;
      const next = node.kind === "list" ? node.items[Number(step)] : node.entries.get(String(step))?.node;
      if (next) cursor = new Cursor(this.file, next, cursor);
    }
    return cursor;
  }

  has(key: string): boolean {
    return this.node.kind === "map" && this.node.entries.has(key);
  }

  /** The key itself, not its value. */
  key(key: string): Cursor {
    const entry = this.node.kind === "map" ? this.node.entries.get(key) : undefined;
    return entry ? new Cursor(this.file, entry.node, this, entry.key) : this;
  }

  /** A list's items. One value stands for a list of one, and nothing for an empty list. */
  items(): Cursor[] {
    if (this.node.kind === "list") return this.node.items.map((item) => new Cursor(this.file, item, this));
    return this.node.kind === "scalar" && this.node.value === null ? [] : [this];
  }

  /** Part of a text value, where the file spells the text up to there without escapes or folding. */
  within(offset: number, length: number): Cursor {
    if (this.node.kind !== "scalar" || typeof this.node.value !== "string") return this;
    const at = this.written().indexOf(this.node.value.slice(0, offset + length).trimEnd());
    const start = this.span.start + at + offset;
    return at < 0 ? this : new Cursor(this.file, this.node, this.parent, { start, end: start + length });
  }

  written(): string {
    return this.file.text.slice(this.span.start, this.span.end);
  }

  place(): Place {
    return this.file.place(this.span);
  }

  origin(): Origin {
    return `${this.file.path}:${this.file.lineAt(this.span.start)}`;
  }
}

/** A checked value, and where it stands. */
export interface Located<T> {
  value: T;
  cursor: Cursor;
}
