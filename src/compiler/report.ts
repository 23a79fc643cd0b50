import type { ErrorCode, WarningCode } from "./codes.ts";
import type { Diagnostic, Place } from "./diagnostic.ts";
import type { Cursor } from "./yaml/cursor.ts";

interface Placed {
  place(): Place;
}

/** Collects findings. One that an alias or a shared policy repeats is kept once. */
export class Report {
  private readonly found = new Map<string, Diagnostic>();
  errorCount = 0;

  error(code: ErrorCode, at: Placed, message: string, help?: string, related?: Placed): void {
    this.errorCount++;
    this.add({ severity: "error", code, ...at.place(), message, help, related: related?.place() });
  }

  /** Dropped when `accept_warnings` on anything around the place lists the code. */
  warn(code: WarningCode, at: Cursor, message: string, help?: string, related?: Placed): void {
    for (let around: Cursor | undefined = at; around; around = around.parent) {
      const accepted = around.has("accept_warnings") ? around.at("accept_warnings").items() : [];
      if (accepted.some(({ node }) => node.kind === "scalar" && String(node.value).toLowerCase() === code)) return;
    }
    this.add({ severity: "warning", code, ...at.place(), message, help, related: related?.place() });
  }

  private add(diagnostic: Diagnostic): void {
    const { file, line, column, code, message } = diagnostic;
    this.found.set(`${file}:${line}:${column}:${code}:${message}`, diagnostic);
  }

  /** In file order. */
  diagnostics(): Diagnostic[] {
    return [...this.found.values()].sort(
      (a, b) => (a.file === b.file ? 0 : a.file < b.file ? -1 : 1) || a.line - b.line || a.column - b.column,
    );
  }
}
