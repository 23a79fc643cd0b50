import type { z } from "zod";
import type { Limits, PasswordUser, Policy, Role, Rule } from "../policy/bundle.ts";
import { isSafeToken } from "../policy/encodings.ts";
import type { Accounts } from "./accounts.ts";
import { quote } from "./diagnostic.ts";
import type { Item } from "./model.ts";
import { compilePermissions } from "./permission-blocks.ts";
import { type Context, resolve } from "./references.ts";
import type { Report } from "./report.ts";
import type { limits } from "./schema/sections.ts";
import { compileStatement } from "./statements.ts";
import type { Cursor } from "./yaml/cursor.ts";

export function compilePolicy({ value, cursor }: Item<"policies">, accounts: Accounts, { report }: Context): Policy {
  const statements = cursor.has("statements") ? cursor.at("statements").items() : [];
  return {
    at: cursor.origin(),
    account: value.account === undefined ? undefined : accounts.refer(value.account, cursor.at("account")),
    rules: statements.flatMap((statement) => compileStatement(statement, report)),
  };
}

export function compileRole({ value, cursor }: Item<"roles">, policies: Map<string, Policy>, context: Context): Role {
  const { report } = context;
  const role: Role = {
    at: cursor.origin(),
    permissions: value.permissions && compilePermissions(value.permissions, cursor.at("permissions"), report, "role"),
    policies: resolve("policies", value.policies ?? [], cursor.at("policies"), context),
    limits: value.limits && compileLimits(value.limits, cursor.at("limits"), report),
  };
  if (isSafeToken(value.name)) return role;
  const rules = [...(role.permissions ?? []), ...role.policies.flatMap((id) => policies.get(id)?.rules ?? [])];
  const needsToken = (rule: Rule): boolean =>
    rule.variables.some(({ scope, filters }) => scope === "role" && filters.every((filter) => filter === "lower"));
  const stuck = rules.find(needsToken);
  if (stuck) {
    const message = `${quote(value.name)} is no subject token, so it cannot fill role.name at ${stuck.at}`;
    report.error("unfillable_variable", cursor.at("name"), message, "use only letters, digits, - and _ in the name");
  }
  return role;
}

function compileLimits(written: z.output<typeof limits>, cursor: Cursor, report: Report): Limits {
  if (cursor.has("data")) {
    const help = "use `payload`, or the account limits in the server's configuration";
    report.error("invalid_value", cursor.key("data"), "nats-server does not enforce `data` for a user", help);
  }
  if (written.times_location !== undefined && !written.times) {
    report.error("missing_key", cursor.key("times_location"), "`times_location` has no `times` to apply to");
  }
  for (const [i, { start, end }] of (written.times ?? []).entries()) {
    if (start !== end) continue;
    report.error("invalid_value", cursor.at("times", i), "the window is empty", "for all day, leave `times` out");
  }
  return {
    src: written.src,
    connectionTypes: written.connection_types,
    times: written.times && { windows: written.times, location: written.times_location ?? "UTC" },
    subs: written.subs === -1 ? undefined : written.subs,
    payload: written.payload === -1 ? undefined : written.payload,
  };
}

export function compileUser({ value, cursor }: Item<"users">, accounts: Accounts, context: Context): PasswordUser {
  return {
    at: cursor.origin(),
    passwordHash: value.password_hash,
    account: accounts.place(value.account, cursor.at("account")),
    roles: resolve("roles", value.roles ?? [], cursor.at("roles"), context),
    permissions:
      value.permissions && compilePermissions(value.permissions, cursor.at("permissions"), context.report, "user"),
  };
}
