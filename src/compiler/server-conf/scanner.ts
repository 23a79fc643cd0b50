import type { Place } from "../diagnostic.ts";
import { ConfError } from "./syntax.ts";

/** Go's `unicode.IsSpace`, as the inside of a character class. */
export const SPACE = String.raw`\t-\r \u0085\u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000`;

const SPACES = new RegExp(`[${SPACE}]*`, "y");
const COMMENT = /(?:#|\/\/)[^\n]*/y;

/** Moves forward through one text whose lines end in LF. Lone surrogates stand for bytes that are not UTF-8. */
export class Scanner {
  readonly #text: string;
  readonly #file: string;
  #offset = 0;
  #line = 1;
  #lineStart = 0;

  constructor(text: string, file: string) {
    this.#text = text;
    this.#file = file;
  }

  /** The next character, or "" at the end. */
  peek(): string {
    return this.#text.charAt(this.#offset);
  }

  /** Moves past what the sticky `pattern` matches here, and returns that. */
  take(pattern: RegExp): string | undefined {
    const at = this.place();
    const taken = this.#advance(pattern);
    if (taken?.isWellFormed() === false) throw new ConfError(at, "this is not valid UTF-8; save the file as UTF-8");
    return taken;
  }

  #advance(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#offset;
    const taken = pattern.exec(this.#text)?.[0];
    if (taken === undefined) return undefined;
    for (let index = taken.indexOf("\n"); index >= 0; index = taken.indexOf("\n", index + 1)) {
      this.#line++;
      this.#lineStart = this.#offset + index + 1;
    }
    this.#offset += taken.length;
    return taken;
  }

  skip(pattern: RegExp): boolean {
    return this.take(pattern) !== undefined;
  }

  skipSpace(): void {
    this.take(SPACES);
  }

  skipSpaceAndComments(): void {
    do this.skipSpace();
    while (this.#advance(COMMENT) !== undefined);
  }

  /** Blanks and a comment, up to the end of this line. */
  skipLineRest(): void {
    this.take(/[ \t]*/y);
    this.#advance(COMMENT);
  }

  place(): Place {
    return { file: this.#file, line: this.#line, column: this.#offset - this.#lineStart + 1 };
  }

  error(message: string): ConfError {
    return new ConfError(this.place(), message);
  }
}
