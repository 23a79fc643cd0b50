import { dirname, join, normalize } from "node:path";
import type { Place } from "../diagnostic.ts";
import { type Decoded, decodeText } from "../text.ts";
import { type Outside, parseText } from "./grammar.ts";
import { type Block, ConfError, type Value } from "./syntax.ts";

/** Includes and environment variables within each other. */
const MAX_NESTING = 20;
/** Both count every repeat, so that texts which each pull in the next one twice end quickly. */
const MAX_TEXTS = 50_000;
export const MAX_CONF_SIZE = 32 * 1024 * 1024;

/** The machine on which the config is read. */
export interface ConfHost {
  /** Throws when the file cannot be read. */
  readFile: (path: string) => Uint8Array;
  env: Readonly<Record<string, string | undefined>>;
}

export interface ServerConf {
  root: Block;
  /** The variables that the environment filled, each with its first use. */
  environment: Map<string, Place>;
}

interface Reading {
  host: ConfHost;
  environment: Map<string, Place>;
  /** Paths, and `$name` for environment variables, that are being read. */
  open: string[];
  texts: number;
  characters: number;
}

/** A nats-server config with its includes and variables resolved as the server does, or its first fault. */
export function parseServerConf(path: string, host: ConfHost): ServerConf | { error: ConfError } {
  const reading: Reading = { host, environment: new Map(), open: [], texts: 0, characters: 0 };
  try {
    return { root: parseFile(reading, path, { file: path, line: 1, column: 1 }), environment: reading.environment };
  } catch (error) {
    if (error instanceof ConfError) return { error };
    throw error;
  }
}

function parseFile(reading: Reading, path: string, from: Place): Block {
  const name = normalize(path);
  if (reading.open.includes(name)) throw new ConfError(from, `include loop: ${[...reading.open, name].join(" -> ")}`);
  const decoded = decode(readBytes(reading.host, path, from));
  if ("error" in decoded)
    throw new ConfError({ file: path, line: decoded.line, column: decoded.column }, decoded.error);
  return parseNested(reading, { name, text: decoded.text, file: path }, from);
}

/** The server skips a comment in any code page. Such bytes are marked, and the scanner refuses them elsewhere. */
function decode(bytes: Uint8Array): Decoded {
  const strict = decodeText(bytes);
  // UTF-16 and UTF-32 have zero bytes, and no code page does.
  if ("text" in strict || bytes.includes(0)) return strict;
  const lossy = decodeText(new TextEncoder().encode(new TextDecoder().decode(bytes)));
  return "text" in lossy ? { text: lossy.text.replaceAll("\ufffd", "\udcff") } : strict;
}

function readBytes(host: ConfHost, path: string, from: Place): Uint8Array {
  try {
    return host.readFile(path);
  } catch (error) {
    throw new ConfError(from, `cannot read ${path}: ${error instanceof Error ? error.message : "unknown cause"}`);
  }
}

/** Each text has a scope of its own: an included file sees none of the variables around the `include`. */
function parseNested(reading: Reading, source: { name: string; text: string; file: string }, from: Place): Block {
  reading.texts++;
  reading.characters += source.text.length;
  if (reading.open.length >= MAX_NESTING) {
    throw new ConfError(from, `includes are nested more than ${MAX_NESTING} deep; look for a loop through a link`);
  }
  if (reading.texts > MAX_TEXTS || reading.characters > MAX_CONF_SIZE) {
    throw new ConfError(from, `the config comes to more than 32 MiB, or more than ${MAX_TEXTS} includes`);
  }
  const outside: Outside = {
    // The server joins even an absolute path to the folder of the including file.
    include: (path, at) => parseFile(reading, join(dirname(source.file), path), at),
    environment: (name, at) => fromEnvironment(reading, name, at),
  };
  reading.open.push(source.name);
  const block = parseText(source.text, source.file, outside);
  reading.open.pop();
  return block;
}

/** The server reads the variable's text as config syntax: it may be a number, a list, or another variable. */
function fromEnvironment(reading: Reading, name: string, at: Place): Value | undefined {
  const text = Object.hasOwn(reading.host.env, name) ? reading.host.env[name] : undefined;
  if (text === undefined) return undefined;
  const file = `$${name}`;
  if (reading.open.includes(file)) throw new ConfError(at, `the environment variable ${name} refers to itself`);
  if (!reading.environment.has(name)) reading.environment.set(name, at);
  try {
    // The key makes `undefinedVariable` treat the text as a secret.
    const value = parseNested(
      reading,
      { name: file, text: `secret=${text.replaceAll("\r", "\n")}`, file },
      at,
    ).entries.get("secret")?.value;
    return value && { ...value, at };
  } catch (error) {
    if (!(error instanceof ConfError)) throw error;
    throw new ConfError(at, `in the environment variable ${name}: ${error.message}`);
  }
}
