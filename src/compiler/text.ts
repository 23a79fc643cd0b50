export type Decoded = { text: string } | { error: string; line: number; column: number };

/** A file's text without its byte-order mark and with LF line ends, from UTF-8 or UTF-16. */
export function decodeText(bytes: Uint8Array): Decoded {
  const encoding = encodingOf(bytes);
  if (encoding === "utf-32") return { error: "the file is UTF-32; save it as UTF-8", line: 1, column: 1 };
  try {
    return { text: withLineFeeds(new TextDecoder(encoding, { fatal: true }).decode(bytes)) };
  } catch {
    // A legacy code page cannot be told from another, and a wrong guess would change a name silently.
    const lossy = withLineFeeds(new TextDecoder(encoding).decode(bytes));
    const lines = lossy.slice(0, lossy.indexOf("\ufffd")).split("\n");
    const error = `this is not valid ${encoding.toUpperCase()}; save the file as UTF-8`;
    return { error, line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
  }
}

export function encodingOf([a, b, c, d]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" | "utf-32" {
  if ((a === 0 && b === 0 && d !== 0) || (a !== 0 && c === 0 && d === 0)) return "utf-32";
  // Without a mark, the zero half of an ASCII first character gives UTF-16 away.
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b !== 0)) return "utf-16be";
  return "utf-8";
}

/** Also drops the marks that joining files, or saving twice, leaves at the start of a line. */
function withLineFeeds(text: string): string {
  return text.replace(/\r+\n|\r/g, "\n").replace(/^\ufeff+/gm, "");
}
