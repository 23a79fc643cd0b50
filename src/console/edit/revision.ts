// A file under edit, as lines that remember where they came from. That gives both the diff and the bytes to write.
import { maskSecrets } from "../../compiler/source-file.ts";
import { encodingOf } from "../../compiler/text.ts";
import type { Splice } from "./splices.ts";

export interface Line {
  text: string;
  /** Its index in the file on disk, if it is untouched. */
  was?: number;
}

export interface DiffLine {
  kind: "same" | "added" | "removed" | "gap";
  /** In the old file for a removed line, else in the new. */
  number: number;
  text: string;
}

const CONTEXT_LINES = 2;

export function linesOf(text: string): Line[] {
  return text.split("\n").map((line, was) => ({ text: line, was }));
}

export function textOf(lines: Line[]): string {
  return lines.map(({ text }) => text).join("\n");
}

/** The splices are in the order of the text. */
export function applySplices(lines: Line[], splices: Splice[]): Line[] {
  return splices.reduceRight((old, { start, end, text }) => {
    const whole = textOf(old);
    const fresh = (whole.slice(0, start) + text + whole.slice(end)).split("\n");
    const most = Math.min(old.length, fresh.length);
    const firstTouched = whole.slice(0, start).split("\n").length;
    let [head, tail] = [0, 0];
    while (head < Math.min(most, firstTouched) && old[head]?.text === fresh[head]) head++;
    while (head + tail < most && old.at(-1 - tail)?.text === fresh.at(-1 - tail)) tail++;
    const touched = fresh.slice(head, fresh.length - tail).map((line) => ({ text: line }));
    return [...old.slice(0, head), ...touched, ...old.slice(old.length - tail)];
  }, lines);
}

/** The changed lines with a few around them, and with secrets masked. */
export function diffLines(before: string, after: Line[]): DiffLine[] {
  const old = before.split("\n");
  const all: DiffLine[] = [];
  let added: DiffLine[] = [];
  let next = 0;
  for (const [index, { text, was }] of [...after, { text: "", was: old.length }].entries()) {
    if (was === undefined) added.push({ kind: "added", number: index + 1, text });
    else {
      for (; next < was; next++) all.push({ kind: "removed", number: next + 1, text: old[next] ?? "" });
      all.push(...added);
      // What follows the last line feed is no line.
      if (text !== "" || index < after.length - 1) all.push({ kind: "same", number: index + 1, text });
      [added, next] = [[], was + 1];
    }
  }
  const isNear = (index: number): boolean =>
    all.slice(Math.max(index - CONTEXT_LINES, 0), index + CONTEXT_LINES + 1).some(({ kind }) => kind !== "same");
  const shown: DiffLine[] = [];
  for (const [index, line] of all.entries()) {
    if (!isNear(index)) continue;
    if (shown.length > 0 && !isNear(index - 1)) shown.push({ kind: "gap", number: line.number, text: "" });
    shown.push({ ...line, text: maskSecrets(line.text) });
  }
  return shown;
}

/** The edited file in the encoding of the old one. Untouched lines keep their very bytes, line ends included. */
export function encodeLike(old: Uint8Array, lines: Line[]): Uint8Array {
  const encoding = encodingOf(old);
  const raw = new TextDecoder(encoding, { ignoreBOM: true }).decode(old);
  const mark = raw.startsWith("\ufeff") ? "\ufeff" : "";
  // Each line, then its end.
  const parts = raw.slice(mark.length).split(/(\r+\n|\r|\n)/);
  let ending = parts[1] ?? "\n";
  const written = lines.map(({ text, was }, index) => {
    if (was !== undefined) ending = parts[2 * was + 1] ?? ending;
    return (was === undefined ? text : parts[2 * was]) + (index < lines.length - 1 ? ending : "");
  });
  const bytes = Buffer.from(mark + written.join(""), encoding === "utf-8" ? "utf8" : "utf16le");
  return encoding === "utf-16be" ? bytes.swap16() : bytes;
}
