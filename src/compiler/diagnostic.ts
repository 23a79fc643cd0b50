import type { ErrorCode, WarningCode } from "./codes.ts";

export interface Place {
  file: string;
  line: number;
  column: number;
  /** The line, or of a long one the part around the place, with secrets masked; and what to underline in it. */
  excerpt?: { text: string; start: number; length: number };
}

export type Diagnostic = Place &
  ({ severity: "error"; code: ErrorCode } | { severity: "warning"; code: WarningCode }) & {
    message: string;
    /** What to write instead. */
    help?: string;
    /** The other place, when two are at odds. */
    related?: Place;
  };

/** Text from a file must not move the terminal's cursor or start a line of its own. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (char) => (char === "\t" || char === "\n" ? " " : "\ufffd"));
}

/** A name or value as messages show it. */
export function quote(text: string): string {
  return `\`${text.length > 120 ? `${text.slice(0, 120)}…` : text}\``;
}

export function formatPlace({ file, line, column }: Place): string {
  return `${file}:${line}:${column}`;
}

export function formatDiagnostic(diagnostic: Diagnostic): string {
  const { severity, code, message, excerpt, help, related } = diagnostic;
  const gutter = " ".repeat(String(diagnostic.line).length + 2);
  const lines = [`${formatPlace(diagnostic)}: ${severity} ${code}: ${message}`];
  if (excerpt) {
    lines.push(`  ${diagnostic.line} | ${excerpt.text}`);
    lines.push(`${gutter} | ${" ".repeat(excerpt.start)}${"^".repeat(excerpt.length)}`);
  }
  if (related) lines.push(`${gutter} = see also ${formatPlace(related)}`);
  if (help) lines.push(`${gutter} = help: ${help}`);
  return lines.map(printable).join("\n");
}

export function hasErrors(diagnostics: readonly Diagnostic[]): boolean {
  return diagnostics.some(({ severity }) => severity === "error");
}

/** For a fault of a whole file or folder. */
export function fileError(code: ErrorCode, file: string, message: string, help?: string): Diagnostic {
  return { severity: "error", code, file, line: 1, column: 1, message, help };
}
