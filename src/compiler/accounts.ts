import type { Account } from "../policy/bundle.ts";
import { quote } from "./diagnostic.ts";
import { reportDuplicate } from "./model.ts";
import { compilePermissions } from "./permission-blocks.ts";
import { type Context, resolve } from "./references.ts";
import type { Cursor } from "./yaml/cursor.ts";

export interface Accounts {
  compiled: Map<string, Account>;
  /** Checks the name of an account that a policy is confined to. */
  refer(name: string, at: Cursor): string;
  /** Checks the name of an account that users land in. */
  place(name: string, at: Cursor): string;
}

export function compileAccounts(context: Context): Accounts {
  const { model, report } = context;
  const nats = model.nats?.value ?? {};
  const operator = nats.mode === "operator";
  if (model.nats && operator && nats.callout_account_key === undefined) {
    report.error("missing_key", model.nats.cursor, "`callout_account_key` is missing, and operator mode needs it");
  }
  const compiled = new Map<string, Account>();
  const privileged = new Set<string>();
  const keys = new Map<string, Cursor>();
  for (const { value, cursor } of model.accounts) {
    const first = keys.get(value.public_key ?? "");
    if (first) reportDuplicate("this public key", cursor.at("public_key"), first, report);
    if (value.public_key !== undefined) keys.set(value.public_key, cursor.at("public_key"));
    else if (operator) {
      const help = `write { name: ${value.name}, public_key: A… }`;
      report.error("missing_key", cursor, "`public_key` is missing, and operator mode needs it", help);
    }
    if (value.privileged) privileged.add(value.name);
    const defaults = value.default_permissions;
    compiled.set(value.name, {
      publicKey: value.public_key,
      defaultPermissions:
        defaults && compilePermissions(defaults, cursor.at("default_permissions"), report, "defaults"),
    });
  }

  const refer = (name: string, at: Cursor): string => {
    // With no list to check against, config mode needs only the name.
    if (operator || model.names("accounts").size > 0) resolve("accounts", [name], at, context);
    else if (!compiled.has(name)) compiled.set(name, {});
    return name;
  };
  const special = (name: string): string | undefined => {
    const key = compiled.get(name)?.publicKey;
    if (name === (nats.callout_account ?? "AUTH") || (key && key === nats.callout_account_key)) return "callout";
    return name === (nats.system_account ?? "SYS") || name === "$SYS" ? "system" : undefined;
  };
  const place = (name: string, at: Cursor): string => {
    const kind = special(name);
    if (kind === undefined || privileged.has(name)) return refer(name, at);
    const danger = kind === "callout" ? "can see other people's logins" : "control the servers";
    const help = `use another account, or list it as { name: ${name}, privileged: true }`;
    report.error("privileged_account", at, `${quote(name)} is the ${kind} account, whose users ${danger}`, help);
    return name;
  };
  return { compiled, refer, place };
}
