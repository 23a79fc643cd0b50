import type { Place } from "./diagnostic.ts";

export interface Source {
  /** Relative to the policy folder, with `/`. */
  path: string;
  text: string;
}

export interface Span {
  start: number;
  end: number;
}

const EXCERPT_REACH = 160;

/** The value of a key that may hold a secret by mistake, a private key's parts, an NKey seed, or a URL's password. */
const SECRET =
  /(?<=(?:\b(?:pass\w*|\w*secret|\w*seed|token)|["'\s{,](?:d|p|q|dp|dq|qi|k))["']?\s{0,20}:\s{0,20})(?:"[^"]*"?|'[^']*'?|[^\s,}][^,}]*)|\bS[AOUXN][A-Z2-7]{56}\b|(?<=:\/\/)[^\s/@]+(?=@)/g;

export class SourceFile {
  readonly path: string;
  readonly text: string;
  private readonly lineStarts: number[] = [0];

  constructor({ path, text }: Source) {
    this.path = path;
    this.text = text;
    for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) this.lineStarts.push(at + 1);
  }

  lineAt(offset: number): number {
    let [low, high] = [0, this.lineStarts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if ((this.lineStarts[middle] ?? 0) <= offset) low = middle;
      else high = middle;
    }
    return low + 1;
  }

  place({ start, end }: Span): Place {
    const line = this.lineAt(start);
    const lineStart = this.lineStarts[line - 1] ?? 0;
    const lineEnd = (this.lineStarts[line] ?? this.text.length + 1) - 1;
    const from = Math.max(lineStart, start - EXCERPT_REACH);
    const to = Math.min(lineEnd, start + EXCERPT_REACH);
    const text = this.text.slice(from, to).replace(SECRET, (secret) => "*".repeat(secret.length));
    const excerpt = { text, start: start - from, length: Math.max(1, Math.min(end, to) - start) };
    return { file: this.path, line, column: start - lineStart + 1, excerpt };
  }
}
