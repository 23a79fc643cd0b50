import { type Admitted, admit } from "./admit.ts";
import { type Bundle, own } from "./bundle.ts";
import type { Connection, Decision, Deny, Identity, Warning } from "./decision.ts";
import { expand, type RuleObserver } from "./expand.ts";
import { passingGrants } from "./grants.ts";
import { checkLimits } from "./limits.ts";
import { ruleSetsOf } from "./rule-sets.ts";

const NO_CONNECTION: Warning = {
  code: "connection_unknown",
  message: "an expression reads $client or $nats and no connection was given, so a login may get other rights",
};

/**
 * Whether a verified identity gets in, and with what. `now` is in Unix milliseconds. Without a connection, the
 * roles' limits are skipped. On `needs_directory`, call again with the directory's answer in the identity.
 */
export function decide(
  bundle: Bundle,
  identity: Identity,
  connection: Connection | undefined,
  now: number,
  observe?: RuleObserver,
): Decision {
  const admitted = admit(bundle, identity, connection);
  if ("reason" in admitted) return admitted;
  const { account, userId, roles, binding, scope, user } = admitted;
  const claims = scope?.claims ?? {};
  const warnings: Warning[] = [];

  // Limits come before grants, so that a login that they refuse costs no call to the directory.
  const met = checkLimits(bundle, roles, connection, now, warnings);
  if ("reason" in met) return refuse(met, admitted);
  const notAfter = typeof claims.exp === "number" ? Math.min(Math.floor(claims.exp), met.notAfter) : met.notAfter;
  if (notAfter * 1000 <= now) return refuse({ decision: "deny", reason: "token_expired" }, admitted);

  const index = own(bundle.accounts, account)?.grantIndex;
  const directory = identity.kind === "token" ? identity.directory : undefined;
  const grants = scope && index ? passingGrants(bundle, index, scope, directory) : [];
  if (!Array.isArray(grants)) return grants.decision === "deny" ? refuse(grants, admitted) : grants;

  if (scope?.missedConnection) warnings.push({ ...NO_CONNECTION });

  const sets = ruleSetsOf(bundle, { account, userId, roles, grants, user });
  const permissions = expand(sets, { userId, account, claims, connection }, warnings, observe);
  if ("reason" in permissions) return refuse(permissions, admitted);

  const max = Math.min(bundle.sessionMax, binding?.maxSession ?? bundle.sessionMax);
  return {
    decision: "allow",
    account,
    userId,
    binding: binding?.name,
    roles,
    grants: grants.map(({ name }) => name),
    permissions,
    limits: met.limits,
    session: Number.isFinite(notAfter) ? { max, notAfter } : { max },
    warnings,
  };
}

function refuse(deny: Deny, { userId, account, binding }: Admitted): Deny {
  return { ...deny, userId, account, binding: binding?.name };
}
