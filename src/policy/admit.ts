import { bind, testCriterion } from "./bindings.ts";
import { type Binding, type Bundle, own, type PasswordUser } from "./bundle.ts";
import type { Connection, Deny, Identity, TokenIdentity } from "./decision.ts";
import { omitsGroups } from "./memberships.ts";
import { UserScope } from "./scope.ts";
import { readUserId } from "./user-id.ts";

/** A user who has an account and roles: by a binding, or as one of `users`. */
export interface Admitted {
  account: string;
  userId: string;
  roles: readonly string[];
  binding?: Binding;
  scope?: UserScope;
  user?: PasswordUser;
}

export function scopeOf(bundle: Bundle, identity: TokenIdentity, connection?: Connection): UserScope | undefined {
  const provider = bundle.providers.find(({ name }) => name === identity.provider);
  return provider && new UserScope(provider, identity.claims, connection);
}

export function admit(bundle: Bundle, identity: Identity, connection: Connection | undefined): Admitted | Deny {
  if (identity.kind === "password") {
    const user = own(bundle.users, identity.user);
    if (!user) return { decision: "deny", reason: "unknown_user" };
    return { account: user.account, userId: identity.user, roles: user.roles, user };
  }
  const scope = scopeOf(bundle, identity, connection);
  if (!scope) return { decision: "deny", reason: "unknown_provider" };
  const { provider, claims } = scope;
  const userId = readUserId(provider.userId, claims);
  const unmet = provider.require.findIndex((criterion) => testCriterion(criterion, scope) !== true);
  if (unmet >= 0) return { decision: "deny", reason: "requirement_failed", detail: `entry ${unmet + 1}`, userId };
  if (userId === undefined) {
    return { decision: "deny", reason: "missing_user_id", detail: `claim ${provider.userId.claims.join(" or ")}` };
  }
  if (provider.refuseGroupOverage && omitsGroups(claims)) return { decision: "deny", reason: "groups_overage", userId };
  const binding = bind(bundle, scope);
  if (!binding) return { decision: "deny", reason: "no_binding", userId };
  const { account, roles } = binding;
  if (own(bundle.users, userId)?.account === account) {
    return { decision: "deny", reason: "user_id_conflict", userId, account, binding: binding.name };
  }
  return { account, userId, roles, binding, scope };
}
