import { formatPlace } from "../diagnostic.ts";
import type { Note } from "./notes.ts";
import { type Block, ConfError, type Entry, type Value } from "./syntax.ts";

/** Each setting with its other spellings, in lower case. */
export type Spellings<Name extends string> = Readonly<Record<Name, readonly string[]>>;

export type Settings<Name extends string> = Partial<Record<Name, Entry>>;

/** The named settings of a block that may hold others. */
export function pickSettings<Name extends string>(
  block: Block,
  spellings: Spellings<Name>,
  notes: Note[],
): Settings<Name> {
  const settings: Settings<Name> = {};
  for (const entry of block.entries.values()) {
    const name = settingOf(entry, spellings);
    if (name === undefined) continue;
    const other = settings[name];
    // The server visits a block's keys in Go's map order, which changes from one start to the next.
    if (other && other.value !== entry.value) {
      throw new ConfError(
        entry.at,
        `${entry.key} and ${other.key} (${formatPlace(other.at)}) are the same setting, which the server reads in no fixed order; keep one, or rename the variable`,
      );
    }
    if (!other || entry.variable !== undefined) settings[name] = entry;
    noteRepeat(entry, notes);
  }
  return settings;
}

/** The settings of a block that holds no others. Skipping a mistyped key could leave a user unrestricted. */
export function readSettings<Name extends string>(
  block: Block,
  spellings: Spellings<Name>,
  notes: Note[],
): Settings<Name> {
  for (const entry of block.entries.values()) {
    if (entry.usedAsVariable || settingOf(entry, spellings) !== undefined) continue;
    // After a password without quotes, the "key" may be the rest of that password.
    const key = "password" in spellings ? "this key" : JSON.stringify(entry.key);
    const known = Object.keys(spellings).join(", ");
    throw new ConfError(entry.at, `${key} is neither a setting here (${known}) nor a variable that is used`);
  }
  return pickSettings(block, spellings, notes);
}

export function noteRepeat({ at, key, replaces }: Entry, notes: Note[]): void {
  if (!replaces) return;
  notes.push({ at, code: "repeated_key", about: `${JSON.stringify(key)} is also at ${formatPlace(replaces)}` });
}

function settingOf<Name extends string>(entry: Entry, spellings: Spellings<Name>): Name | undefined {
  const key = entry.key.toLowerCase();
  for (const name in spellings) if (name === key || spellings[name].includes(key)) return name;
  return undefined;
}

export function blockOf(value: Value, what: string): Block {
  if (value.kind !== "block") throw new ConfError(value.at, `${what} must be a block in { }`);
  return value;
}

export function listOf(value: Value, what: string): Value[] {
  if (value.kind !== "list") throw new ConfError(value.at, `${what} must be a list in [ ]`);
  return value.items;
}

export function textOf(value: Value, what: string): string {
  if (value.kind === "string") return value.value;
  const hint = value.kind === "list" || value.kind === "block" ? "" : "; put it in quotes";
  throw new ConfError(value.at, `${what} must be text${hint}`);
}

/** "" for a setting that is absent, as on the server. */
export function optionalText(entry: Entry | undefined): string {
  return entry ? textOf(entry.value, entry.key) : "";
}

export function isOn(entry: Entry | undefined): boolean {
  if (entry === undefined) return false;
  if (entry.value.kind !== "boolean") throw new ConfError(entry.value.at, `${entry.key} must be true or false`);
  return entry.value.value;
}

/** One value stands for a list of one. */
export function itemsOf(value: Value): Value[] {
  return value.kind === "list" ? value.items : [value];
}
