import type { Place } from "../diagnostic.ts";

export type Scalar =
  | { kind: "string"; value: string }
  | { kind: "boolean"; value: boolean }
  | { kind: "integer" | "float"; value: number }
  | { kind: "date"; value: string };

export interface Block {
  kind: "block";
  at: Place;
  /** By the key as written. nats-server ignores letter case only later, when it reads the settings. */
  entries: Map<string, Entry>;
}

/** Every reference to a variable yields the same object, so identity tells which values are shared. */
export type Value = (Scalar & { at: Place }) | { kind: "list"; at: Place; items: Value[] } | Block;

export interface Entry {
  key: string;
  at: Place;
  value: Value;
  /** The name, when the value was written as `$name`. */
  variable?: string;
  /** Some `$key` refers to this entry. That makes an unknown key legal. */
  usedAsVariable: boolean;
  /** An earlier entry with the same key, which counts for nothing. */
  replaces?: Place;
}

/** Stops the reading of a config. The message never quotes a value: any of them may be a password. */
export class ConfError extends Error {
  readonly at: Place;

  constructor(at: Place, message: string) {
    super(message);
    this.at = at;
  }
}
