import { createHash } from "node:crypto";
import type { Bundle, Grant } from "../policy/bundle.ts";
import { compileAccounts } from "./accounts.ts";
import { compileBinding, indexBindings } from "./bindings.ts";
import { type Diagnostic, fileError } from "./diagnostic.ts";
import type { Environment } from "./environment.ts";
import { fileUnder } from "./filing.ts";
import { lintBindings } from "./lint/bindings.ts";
import { lintCombined } from "./lint/combined.ts";
import { lintDomains } from "./lint/domains.ts";
import { lintGrants } from "./lint/grants.ts";
import { lintUnused } from "./lint/unused.ts";
import { readModel } from "./model.ts";
import { compilePermissions } from "./permission-blocks.ts";
import type { Rules } from "./provider-needs.ts";
import { compileProviders } from "./providers.ts";
import { compileGrant, compileRbacPolicy, indexGrants } from "./rbac.ts";
import type { Context } from "./references.ts";
import { Report } from "./report.ts";
import { compilePolicy, compileRole, compileUser } from "./roles.ts";
import type { Source } from "./source-file.ts";

export interface Compiled {
  /** Present when there is no error. */
  bundle?: Bundle;
  diagnostics: Diagnostic[];
}

/** Policy files, in the order that they count in, to a bundle. */
export function compile(sources: readonly Source[], env: Environment = {}): Compiled {
  const report = new Report();
  const context: Context = { model: readModel(sources, env, report), report };
  const rules = compileRules(context);
  const providers = compileProviders(rules, context);
  if (report.errorCount > 0) return { diagnostics: report.diagnostics() };
  if (providers.length === 0 && context.model.users.length === 0) {
    const message = "the policies have no provider and no user, so nobody could log in";
    return { diagnostics: [fileError("empty_policies", sources[0]?.path ?? "", message, "add `providers`")] };
  }
  const json = JSON.stringify({ ...rules, providers });
  // Read back from JSON, so that every tool works on exactly what the Worker gets.
  const bundle: Bundle = { hash: createHash("sha256").update(json).digest("hex").slice(0, 16), ...JSON.parse(json) };
  lintBindings(bundle, context);
  lintCombined(bundle, context);
  lintDomains(bundle, context);
  lintGrants(bundle, context);
  lintUnused(bundle, context);
  return { bundle, diagnostics: report.diagnostics() };
}

function compileRules(context: Context): Rules {
  const { model, report } = context;
  const accounts = compileAccounts(context);
  const policies = new Map(model.policies.map((item) => [item.value.id, compilePolicy(item, accounts, context)]));
  const roles = model.roles.map((item) => [item.value.name, compileRole(item, policies, context)] as const);
  const users = model.users.map((item) => [item.value.user, compileUser(item, accounts, context)] as const);
  const bindings = model.role_binding.map((item) => compileBinding(item, accounts, context));
  const rbacPolicies = new Map(model.rbac_policies.map((item) => [item.value.name, compileRbacPolicy(item, context)]));
  const grants = model.grants.map((item) => compileGrant(item, policies, accounts, context));

  const grantsByAccount = new Map<string, [number, Grant][]>();
  for (const entry of grants.entries()) fileUnder(grantsByAccount, entry[1].account, entry);
  for (const [name, account] of accounts.compiled) {
    const own = grantsByAccount.get(name);
    account.grantIndex = own && indexGrants(own, rbacPolicies);
  }
  const strategy = model.role_binding_matching_strategy?.value ?? "best_match";
  const defaults = model.default_permissions;
  return {
    mode: model.nats?.value.mode ?? "config",
    calloutAccountKey: model.nats?.value.callout_account_key,
    sessionMax: model.session?.value.max ?? 3600,
    accounts: Object.fromEntries(accounts.compiled),
    strategy,
    bindings,
    bindingIndex: indexBindings(bindings, strategy, [...model.names("providers")]),
    roles: Object.fromEntries(roles),
    policies: Object.fromEntries(policies),
    rbacPolicies: Object.fromEntries(rbacPolicies),
    grants,
    users: Object.fromEntries(users),
    defaultPermissions: defaults && compilePermissions(defaults.value, defaults.cursor, report, "defaults"),
  };
}
