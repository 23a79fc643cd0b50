// Text that is a valid subject, and is most likely not the subject that its author meant. In a deny, that is a hole.
import type { Variable } from "../../policy/bundle.ts";
import type { Report } from "../report.ts";
import type { Marked } from "../templates.ts";
import type { Cursor } from "../yaml/cursor.ts";

const SLIPS: [pattern: RegExp, message: string, help: string][] = [
  [/\$\{/, "an environment variable is plain text here", "only providers, accounts and nats read the environment"],
  [/\{\s*(user|account|role|claims|client|nats)\./, "one brace makes no variable", "write {{ user.id }}"],
  [/^(nats:)?\$[A-Za-z_]+$/, "`$NAME` is plain text here", "share a value with a YAML anchor"],
  [/,/, "the comma is part of the subject", "for several subjects, write a list: [a, b]"],
  [/^([^.*> ]+)\.\S* +\1\./, "the second subject is read as a queue's name", "put a comma between the two"],
];

const RESOURCE_IN_BLOCK: (typeof SLIPS)[number] = [
  /^(nats|js|kv|obj):/,
  "the prefix is part of the subject here",
  "resources go in a policy's statements, and `permissions` take bare subjects",
];

export function lintSlips(marked: Marked, within: "block" | "statement", at: Cursor, report: Report): void {
  const slips = within === "block" ? [...SLIPS, RESOURCE_IN_BLOCK] : SLIPS;
  const slip = slips.find(([pattern]) => pattern.test(marked.text));
  if (slip) report.warn("suspicious_value", at, slip[1], slip[2]);

  const variesInLength = ({ scope, filters }: Variable): boolean =>
    ["user", "claims", "client"].includes(scope) && !filters.includes("sha256");
  const ambiguous = marked.text.split(/[.: ]/).some((token) => {
    const parts = [...new Set(marked.toTemplate(token))];
    return marked.variables.filter((variable, i) => parts.includes(i) && variesInLength(variable)).length > 1;
  });
  if (!ambiguous) return;
  const message = "two variables in one token can give two users one name: a-b with c, and a with b-c";
  report.warn("ambiguous_token", at, message, "put a dot between them, or give one the filter sha256");
}
