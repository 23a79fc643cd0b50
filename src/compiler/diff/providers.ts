import { createHash } from "node:crypto";
import type { Bundle, Provider } from "../../policy/bundle.ts";
import { amountDetails, byName, type Change, change, type Detail, listDetails, paired, when } from "./change.ts";
import { criteriaBeyond } from "./criteria.ts";

/** Each of these decides who a token's holder is or what they hold, so any change may widen access. */
const TRUST: [string, (provider: Provider) => unknown][] = [
  ["audience_claim", ({ audienceClaim }) => audienceClaim],
  ["user_id", ({ userId }) => userId],
  ["roles_claim", ({ rolesClaim }) => rolesClaim],
  ["client_roles_claim", ({ clientRolesClaim }) => clientRolesClaim],
  ["groups_claim", ({ groupsClaim }) => groupsClaim],
  [
    "the directory",
    ({ directory }) =>
      directory?.kind === "keycloak" ? directory.realmUrl : directory && (directory.url ?? "userinfo"),
  ],
];

function keyNames({ keys, issuers }: Provider): string[] {
  if (keys.kind !== "inline") return [keys.kind === "uri" ? `set ${keys.uri}` : `set discovered at ${issuers[0]}`];
  const digest = (key: object): string =>
    createHash("sha256")
      .update(JSON.stringify(Object.entries(key).sort()))
      .digest("hex");
  return keys.keys.map((key) => `${key.kid ?? key.kty} (${digest(key).slice(0, 16)})`);
}

function providerDetails(was: Provider, is: Provider): Detail[] {
  const shown = (value: unknown): string => JSON.stringify(value) ?? "none";
  return [
    ...listDetails("issuer", was.issuers, is.issuers),
    ...listDetails("audience", was.audiences, is.audiences),
    ...listDetails("key", keyNames(was), keyNames(is)),
    ...listDetails("algorithm", was.algorithms, is.algorithms),
    ...criteriaBeyond(was.require, is.require).flatMap((test) => when(true, "widened", `no longer requires ${test}`)),
    ...criteriaBeyond(is.require, was.require).flatMap((test) => when(true, "narrowed", `now requires ${test}`)),
    ...amountDetails("clock_skew", was.clockSkew, is.clockSkew, "s"),
    ...amountDetails("key_cache.max_stale", was.keyCache.maxStale, is.keyCache.maxStale, "s"),
    ...amountDetails("key_cache.refresh", was.keyCache.refresh, is.keyCache.refresh, "s"),
    ...amountDetails("key_cache.cooldown", was.keyCache.cooldown, is.keyCache.cooldown, "s"),
    ...(was.directory && is.directory
      ? amountDetails("cache_ttl", was.directory.cacheTtl, is.directory.cacheTtl, "s")
      : []),
    ...when(
      shown(directoryLogin(was)) !== shown(directoryLogin(is)),
      "changed",
      "logs in to the directory differently",
    ),
    ...when(
      was.refuseGroupOverage !== is.refuseGroupOverage,
      "changed",
      `${is.refuseGroupOverage ? "now" : "no longer"} refuses tokens that leave out their groups`,
    ),
    ...TRUST.flatMap(([name, read]) =>
      when(
        shown(read(was)) !== shown(read(is)),
        "widened",
        `${name} goes from ${shown(read(was))} to ${shown(read(is))}`,
      ),
    ),
  ];
}

function directoryLogin({ directory }: Provider): unknown {
  if (directory?.kind !== "keycloak") return undefined;
  return [
    directory.clientId,
    directory.clientSecretEnv,
    directory.clients.flatMap(({ clientId, uuid }) => (uuid ? clientId + uuid : [])).sort(),
  ];
}

export function diffProviders(before: Bundle, after: Bundle): Change[] {
  return paired(byName(before.providers), byName(after.providers)).flatMap(([name, was, is]) => {
    if (was && is) return change("provider", name, providerDetails(was, is));
    return change("provider", name, [
      is ? { impact: "widened", text: `is new: ${is.issuers.join(", ")}` } : { impact: "narrowed", text: "is removed" },
    ]);
  });
}
