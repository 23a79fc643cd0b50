import { suggest } from "../suggest.ts";
import type { Token } from "./lexer.ts";
import { reject } from "./problem.ts";

/** What to write instead of a token that belongs to another language, or to a part of expr-lang that we leave out. */
const ADVICE = new Map([
  ["=", "compare with `==`"],
  ["===", "compare with `==`"],
  ["!==", "write `!=`"],
  ["<>", "write `!=`"],
  ["=~", "write `matches`"],
  ["=>", 'a predicate calls its element `#`, as in `any(groups, # == "admin")`'],
  ["&", "write `&&` or `and`"],
  [";", "only `let name = value` ends with `;`; join tests with `&&` or `||`"],
  ["if", "write `condition ? a : b`"],
  ["else", "write `condition ? a : b`"],
  ["let", "put the `let` and what uses it in parentheses"],
  [":", 'read a claim with `:` in its name as `$env["cognito:groups"]`'],
  ["#", "a comment starts with `//`"],
  ["startsWith", 'it goes between its operands: `email startsWith "a"`'],
  ["endsWith", 'it goes between its operands: `email endsWith "a"`'],
  ["contains", 'it goes between its operands: `email contains "a"`'],
  ["matches", 'it goes between its operands: `email matches "a"`'],
  ["is", "compare with `==` or `!=`"],
  ["includes", "did you mean `contains`?"],
]);

const WORD_OPERATORS = ["and", "or", "not", "in", "contains", "startsWith", "endsWith", "matches"];

export interface Cursor {
  peek(ahead?: number): Token;
  /** The token that was taken last. */
  last(): Token;
  take(): Token;
  /** Whether the next token is this symbol or keyword. */
  at(symbol: string): boolean;
  accept(symbol: string): boolean;
  expect(symbol: string, wanted?: string): Token;
  /** Takes the bracket that closes `open`. */
  close(open: Token, symbol: string, wanted?: string): Token;
  unexpected(wanted: string): never;
}

export function createCursor(tokens: readonly Token[]): Cursor {
  const { start, end } = tokens.at(-1) ?? { start: 0, end: 0 };
  // The end stands on the last token, so that a caret has something to point at.
  const endToken: Token = { kind: "end", text: "", start, end };
  let index = 0;
  const cursor: Cursor = {
    peek: (ahead = 0) => tokens[index + ahead] ?? endToken,
    last: () => tokens[index - 1] ?? endToken,
    take: () => tokens[index++] ?? endToken,
    at: (symbol) => cursor.peek().kind === "symbol" && cursor.peek().text === symbol,
    accept(symbol) {
      const found = cursor.at(symbol);
      if (found) index++;
      return found;
    },
    expect: (symbol, wanted = `\`${symbol}\``) => (cursor.at(symbol) ? cursor.take() : cursor.unexpected(wanted)),
    close(open, symbol, wanted) {
      if (cursor.peek().kind === "end") reject(open, `this \`${open.text}\` is never closed`, `add \`${symbol}\``);
      return cursor.expect(symbol, wanted);
    },
    unexpected(wanted) {
      const token = cursor.peek();
      if (token.kind === "end") return reject(token, `expected ${wanted} after ${describe(cursor.last())}`);
      return reject(token, `expected ${wanted}, found ${describe(token)}`, adviceFor(token));
    },
  };
  return cursor;
}

function describe(token: Token): string {
  return token.kind === "string" ? "a string" : `\`${token.text}\``;
}

function adviceFor({ kind, text }: Token): string | undefined {
  if (kind !== "name" || ADVICE.has(text)) return ADVICE.get(text);
  const operator =
    WORD_OPERATORS.find((word) => word.toLowerCase() === text.toLowerCase()) ?? suggest(text, WORD_OPERATORS);
  return operator === undefined ? undefined : `did you mean \`${operator}\`?`;
}
