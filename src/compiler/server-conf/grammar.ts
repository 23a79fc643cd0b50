import type { Place } from "../diagnostic.ts";
import { readVerbatim, readWord } from "./scalars.ts";
import { Scanner, SPACE } from "./scanner.ts";
import { type Block, ConfError, type Entry, type Value } from "./syntax.ts";

const MAX_DEPTH = 100;

const BARE_KEY = new RegExp(`[^${SPACE}=:]+`, "y");
const INCLUDE = new RegExp(`include(?=[${SPACE}])[ \\t]*`, "iy");

/** What one text cannot settle by itself. */
export interface Outside {
  include: (path: string, at: Place) => Block;
  /** Asked for a variable that no enclosing block has set so far. */
  environment: (name: string, at: Place) => Value | undefined;
}

interface Context {
  scanner: Scanner;
  outside: Outside;
  /** The open blocks, outermost first. */
  scopes: Block[];
}

/** One file's text as a block. Throws `ConfError`. */
export function parseText(text: string, file: string, outside: Outside): Block {
  const scanner = new Scanner(text, file);
  const root: Block = { kind: "block", at: scanner.place(), entries: new Map() };
  const context: Context = { scanner, outside, scopes: [root] };
  // As in JSON, the settings may stand in braces. The server does not insist that these pair up.
  let braces = 0;
  for (scanner.skipSpaceAndComments(); scanner.peek() !== ""; scanner.skipSpaceAndComments()) {
    if (scanner.skip(/\{/y)) braces++;
    else if (scanner.peek() === "}") {
      const at = scanner.place();
      scanner.skip(/\}/y);
      scanner.skipSpaceAndComments();
      if (braces > 0) braces--;
      else if (scanner.peek() !== "") throw new ConfError(at, "this } closes nothing");
    } else {
      parseEntry(context, root, 0);
      scanner.skipLineRest();
      if (scanner.skip(/\}/y)) braces = Math.max(0, braces - 1);
      else if (!scanner.skip(/[\n;,]|$/y)) throw afterValue(scanner, "a new line");
    }
  }
  return root;
}

function parseEntry(context: Context, block: Block, depth: number): void {
  const { scanner, outside } = context;
  const at = scanner.place();
  if (scanner.skip(INCLUDE)) {
    for (const entry of outside.include(readIncludePath(scanner), at).entries.values()) setEntry(block, entry);
    return;
  }
  const key = readKey(scanner);
  scanner.skipSpace();
  const separated = scanner.skip(/[=:][ \t]*/y);
  // Only inside a block may the value start on a line after its separator.
  if (depth > 0) scanner.skipSpace();
  const next = scanner.peek();
  if (depth > 0 ? /^[,}]?$/.test(next) : next === "\n" || (next === "" && !separated)) {
    throw new ConfError(at, "this key has no value");
  }
  setEntry(block, { key, at, usedAsVariable: false, ...parseValue(context, key, depth) });
}

function setEntry(block: Block, entry: Entry): void {
  const earlier = block.entries.get(entry.key);
  block.entries.set(entry.key, earlier ? { ...entry, replaces: earlier.at } : entry);
}

function readKey(scanner: Scanner): string {
  const first = scanner.peek();
  if (first === "'" || first === '"') return readVerbatim(scanner);
  if (first === "/") throw scanner.error("a comment starts with # or //");
  const key = first === "]" ? undefined : scanner.take(BARE_KEY);
  if (key === undefined) throw scanner.error("expected a key here");
  return key;
}

function readIncludePath(scanner: Scanner): string {
  if (/['"]/.test(scanner.peek())) return readVerbatim(scanner);
  const path = scanner.take(/(?![[{(0-9\\-])[^\n;} \t']+/y);
  if (path === undefined) throw scanner.error("expected the path of the file to include; put it in quotes");
  scanner.skip(/'/y);
  return path;
}

function parseValue(context: Context, key: string, depth: number): Pick<Entry, "value" | "variable"> {
  const { scanner } = context;
  const at = scanner.place();
  if (depth >= MAX_DEPTH) throw scanner.error(`blocks and lists are nested more than ${MAX_DEPTH} deep`);
  if (scanner.skip(/\{/y)) return { value: parseBlock(context, at, depth + 1) };
  if (scanner.skip(/\[/y)) return { value: parseList(context, key, at, depth + 1) };
  const word = readWord(scanner);
  if (word.kind !== "variable") return { value: { ...word, at } };
  const value = lookUp(context, word.name, at);
  if (value === undefined) throw new ConfError(at, undefinedVariable(word.name, key));
  return { value, variable: word.name };
}

function parseBlock(context: Context, at: Place, depth: number): Block {
  const { scanner, scopes } = context;
  const block: Block = { kind: "block", at, entries: new Map() };
  scopes.push(block);
  for (scanner.skipSpaceAndComments(); !scanner.skip(/\}/y); scanner.skipSpaceAndComments()) {
    if (scanner.peek() === "") throw new ConfError(at, "this { is never closed");
    parseEntry(context, block, depth);
    scanner.skipLineRest();
    if (!scanner.skip(/[\n;,]|(?=\})|$/y)) throw afterValue(scanner, "a comma, a new line or }");
  }
  scopes.pop();
  return block;
}

function parseList(context: Context, key: string, at: Place, depth: number): Value {
  const { scanner } = context;
  const items: Value[] = [];
  for (scanner.skipSpaceAndComments(); !scanner.skip(/\]/y); scanner.skipSpaceAndComments()) {
    if (scanner.peek() === "") throw new ConfError(at, "this [ is never closed");
    if (/[,/]/.test(scanner.peek())) throw scanner.error("expected a value or ] here");
    items.push(parseValue(context, key, depth).value);
    scanner.skipLineRest();
    if (!scanner.skip(/[\n,]|(?=\])|$/y)) throw afterValue(scanner, "a comma, a new line or ]");
  }
  return { kind: "list", at, items };
}

function lookUp({ scopes, outside }: Context, name: string, at: Place): Value | undefined {
  const entry = scopes.findLast((scope) => scope.entries.has(name))?.entries.get(name);
  if (entry === undefined) return outside.environment(name, at);
  entry.usedAsVariable = true;
  return entry.value;
}

/** A password or hash that starts with `$` reads as a variable, so under such keys only a usual name is repeated. */
function undefinedVariable(name: string, key: string): string {
  const harmless =
    /^[A-Z][A-Z0-9_]*$/.test(name) || (/^[A-Za-z][\w.-]*$/.test(name) && !/pass|pw|token|secret/i.test(key));
  const variable = harmless ? `the variable $${name}` : "this variable";
  return `${variable} is set neither earlier in this file nor in the environment; if it is text, put it in quotes`;
}

function afterValue(scanner: Scanner, expected: string): ConfError {
  if (/\s/.test(scanner.peek())) return scanner.error("this is a no-break or other special space; type a plain one");
  return scanner.error(`expected ${expected} after the value; text with spaces or punctuation needs quotes`);
}
