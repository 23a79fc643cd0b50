import type { ErrorCode } from "./codes.ts";
import { quote } from "./diagnostic.ts";
import type { Model } from "./model.ts";
import type { Report } from "./report.ts";
import { didYouMean } from "./suggest.ts";
import type { Cursor } from "./yaml/cursor.ts";

/** What each step of the compiler works with. */
export interface Context {
  model: Model;
  report: Report;
}

const KINDS = {
  accounts: { code: "unknown_account", noun: "account" },
  providers: { code: "unknown_provider", noun: "provider" },
  roles: { code: "unknown_role", noun: "role" },
  policies: { code: "unknown_policy", noun: "policy" },
  rbac_policies: { code: "unknown_policy", noun: "RBAC policy" },
} satisfies Record<string, { code: ErrorCode; noun: string }>;

/** A suggestion compares with every name, so a flood of errors goes without. */
const MOST_SUGGESTIONS = 200;

/** Checks that each name is defined, and is named once. */
export function resolve(
  list: keyof typeof KINDS,
  names: string[],
  cursor: Cursor,
  { model, report }: Context,
): string[] {
  const known = model.names(list);
  const { code, noun } = KINDS[list];
  const seen = new Set<string>();
  for (const [i, name] of names.entries()) {
    if (seen.has(name)) report.error("duplicate", cursor.at(i), `${noun} ${quote(name)} is listed twice`);
    else if (model.complete && !known.has(name)) {
      const help = report.errorCount < MOST_SUGGESTIONS ? didYouMean(name, known) : undefined;
      report.error(code, cursor.at(i), `unknown ${noun} ${quote(name)}`, help ?? `define it under \`${list}\``);
    }
    seen.add(name);
  }
  return names;
}

/** The `provider` of a binding or grant. */
export function resolveProviders(names: string[] | undefined, item: Cursor, context: Context): string[] | undefined {
  if (names) return resolve("providers", names, item.at("provider"), context);
  const known = [...context.model.names("providers")];
  if (known.length > 1) {
    const message = "there are several providers, and any of them could claim what this tests";
    context.report.error("ambiguous_provider", item, message, `add \`provider: ${known[0]}\`, or a list of providers`);
  }
  return undefined;
}
