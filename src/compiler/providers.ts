import { servesProvider } from "../policy/bindings.ts";
import type { Provider } from "../policy/bundle.ts";
import { userIdRuleOf } from "../policy/user-id.ts";
import { compileCriteria } from "./criteria.ts";
import { quote } from "./diagnostic.ts";
import { type Item, reportDuplicate } from "./model.ts";
import { checkNarrowed } from "./open-providers.ts";
import { PRESETS, type Preset } from "./presets.ts";
import { directoryOf, keySource } from "./provider-keys.ts";
import { type Rules, readsTokenGroups } from "./provider-needs.ts";
import type { Context } from "./references.ts";
import type { Report } from "./report.ts";
import { ALGORITHMS } from "./schema/sections.ts";
import type { Cursor, Located } from "./yaml/cursor.ts";

export function compileProviders(rules: Rules, { model, report }: Context): Provider[] {
  const providers = model.providers.map((item) => ({ ...item, value: compileProvider(item, rules, report) }));
  const issuers = new Map<string, Cursor>();
  for (const { value, cursor } of providers) {
    for (const [i, issuer] of value.issuers.entries()) {
      const first = issuers.get(issuer);
      if (first) reportDuplicate(`issuer ${quote(issuer)}`, cursor.at("issuer", i), first, report);
      else issuers.set(issuer, cursor.at("issuer", i));
    }
  }
  checkPrefixes(providers, rules, report);
  return providers.map(({ value }) => value);
}

function compileProvider(item: Item<"providers">, rules: Rules, report: Report): Provider {
  const { value, cursor } = item;
  const preset: Preset | undefined = value.preset && PRESETS[value.preset];
  const issuers = value.issuer ?? preset?.issuers ?? [];
  const [issuer] = issuers;
  if (issuer === undefined) report.error("missing_key", cursor, "`issuer` is missing");
  const require = compileCriteria(value.require ?? [], cursor.at("require"), report);
  if (require.length === (value.require?.length ?? 0)) checkNarrowed(issuers, preset, require, cursor, report);
  const groupsClaim = value.groups_claim ?? preset?.groupsClaim ?? "groups";
  const { refresh = 300, max_stale: maxStale = 86_400, cooldown = 10 } = value.key_cache ?? {};
  return {
    name: value.name,
    issuers,
    keys: issuer === undefined ? { kind: "discovery" } : keySource(item, issuer, preset, report),
    algorithms: value.algorithms ?? ALGORITHMS,
    audiences: value.audience,
    audienceClaim: value.audience_claim ?? preset?.audienceClaim ?? "aud",
    clockSkew: value.clock_skew ?? 30,
    keyCache: { refresh: Math.min(refresh, maxStale), maxStale, cooldown },
    require,
    userId: userIdRuleOf(value.preset, value.user_id),
    rolesClaim: value.roles_claim ?? preset?.rolesClaim ?? "roles",
    clientRolesClaim: value.client_roles_claim ?? preset?.clientRolesClaim,
    groupsClaim,
    refuseGroupOverage: preset?.groupOverage === true && readsTokenGroups(rules, value.name, require, groupsClaim),
    directory: issuer === undefined ? undefined : directoryOf(item, issuer, rules, report),
  };
}

function checkPrefixes(providers: Located<Provider>[], rules: Rules, report: Report): void {
  const accounts = providers.map(
    ({ value }) =>
      new Set(rules.bindings.filter((each) => servesProvider(each, value.name)).map((each) => each.account)),
  );
  for (const [i, { value, cursor }] of providers.entries()) {
    for (const [j, earlier] of providers.slice(0, i).entries()) {
      const [a, b] = [value.userId.prefix, earlier.value.userId.prefix];
      if (!a.startsWith(b) && !b.startsWith(a)) continue;
      const shared = [...(accounts[i] ?? [])].find((account) => accounts[j]?.has(account));
      if (shared === undefined) continue;
      const message = `${quote(value.name)} and ${quote(earlier.value.name)} share account ${quote(shared)}, and could give two people one user id`;
      const help = `give each a prefix that does not start the other's: user_id: { prefix: ${value.name}- }`;
      report.error("user_id_clash", cursor.at("name"), message, help, earlier.cursor);
    }
  }
}
