import { own, type Provider } from "./bundle.ts";
import { claimValues, isRecord, readClaim } from "./claims.ts";
import type { Claims, Memberships } from "./decision.ts";

type ClaimNames = Pick<Provider, "rolesClaim" | "clientRolesClaim" | "groupsClaim">;

const SCOPE_CLAIMS = ["scope", "scp"];

/** The roles and groups in a token's claims, or in a userinfo answer. */
export function readMemberships(provider: ClaimNames, claims: Claims): Memberships {
  const clients = provider.clientRolesClaim === undefined ? undefined : readClaim(claims, provider.clientRolesClaim);
  // With no prototype, a client named `__proto__` is a key like any other.
  const clientRoles: Record<string, string[]> = Object.create(null);
  for (const [client, access] of isRecord(clients) ? Object.entries(clients) : []) {
    if (isRecord(access)) clientRoles[client] = names(access.roles);
  }
  const groups = readClaim(claims, provider.groupsClaim);
  return {
    roles: names(readClaim(claims, provider.rolesClaim)),
    clientRoles,
    // Some providers send a lone group as a string, and "Former Admins" must not count as "Admins".
    groups: SCOPE_CLAIMS.includes(provider.groupsClaim) ? names(groups) : claimValues(groups),
  };
}

/** Entra's two ways to say that the user has too many groups to list. */
export function omitsGroups({ hasgroups, _claim_names: elsewhere }: Claims): boolean {
  return hasgroups === true || hasgroups === "true" || (isRecord(elsewhere) && Object.hasOwn(elsewhere, "groups"));
}

function names(claim: unknown): string[] {
  return typeof claim === "string" ? claim.split(" ").filter(Boolean) : claimValues(claim);
}

export function groupPath(written: string): string {
  return written.startsWith("/") ? written.slice(1) : written;
}

export function holdsRole(held: Memberships, name: string, client: string | undefined): boolean {
  return (client === undefined ? held.roles : own(held.clientRoles, client))?.includes(name) ?? false;
}

/** `path` has no leading `/`. */
export function isInGroup(held: Memberships, path: string, extendChildren: boolean): boolean {
  return held.groups.some((group) => {
    const own = groupPath(group);
    return own === path || (extendChildren && own.startsWith(`${path}/`));
  });
}

/** A role's or a group's key in the grant index. Keys only find candidates, so a clash of two is harmless. */
export function membershipKey(of: { name: string; client?: string } | { path: string }): string {
  if ("path" in of) return `/${of.path}`;
  return of.client === undefined ? of.name : `${of.client}:${of.name}`;
}

/** The keys under which a grant for this user can be filed, parent groups included. */
export function membershipKeys(held: Memberships): string[] {
  const keys = held.roles.map((name) => membershipKey({ name }));
  for (const [client, roles] of Object.entries(held.clientRoles)) {
    for (const name of roles) keys.push(membershipKey({ name, client }));
  }
  for (const group of held.groups) {
    const path = groupPath(group);
    for (let end = path.length; end > 0; end = path.lastIndexOf("/", end - 1)) {
      keys.push(membershipKey({ path: path.slice(0, end) }));
    }
  }
  return keys;
}
