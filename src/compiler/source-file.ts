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

/** Far enough before an excerpt to see the key of a secret that runs into it. */
const MASK_REACH = 4096;

const SECRETS = [
  // The value of a key that may hold a secret by mistake: to the end of its line, or in a flow map to its comma.
  /(?<=^[ \t-]{0,80}["']?(?:pass|\w{0,30}(?:secret|seed))\w{0,30}["']? {0,20}: {0,20})\S.*|(?<=^[ \t-]{0,80}token: {1,20})\S.*/gim,
  /(?<=["'\s{,](?:(?:pass|\w{0,30}(?:secret|seed))\w{0,30}|token|d|p|q|dp|dq|qi|k)["']? {0,20}: {0,20})(?=\S)(?:"[^"\n]*"|'[^'\n]*'|[^,}\n])+/gi,
  /\bS[AOUXN][A-Z2-7]{56}\b/g,
  /\$2[a-z]?\$\d\d\$[./A-Za-z\d]+/g,
  // A URL's user name and password.
  /(?<=:\/\/)[^\s/@]+(?=@)/g,
];

/** Keeps the length, so that columns still line up. */
export function maskSecrets(text: string): string {
  return SECRETS.reduce((masked, pattern) => masked.replace(pattern, (secret) => "*".repeat(secret.length)), text);
}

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
    const wide = Math.max(lineStart, from - MASK_REACH);
    const text = maskSecrets(this.text.slice(wide, Math.min(lineEnd, to + EXCERPT_REACH))).slice(
      from - wide,
      to - wide,
    );
    const excerpt = { text, start: start - from, length: Math.max(1, Math.min(end, to) - start) };
    return { file: this.path, line, column: start - lineStart + 1, excerpt };
  }
}
