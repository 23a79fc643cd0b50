import { type Bundle, type Grant, own, type PasswordUser, type Rule } from "./bundle.ts";

/** Rules that reach a user, and the way they do. */
export interface RuleSet {
  via: "role" | "grant" | "user" | "default_permissions";
  /** Of the role, the grant, the password user or the account. */
  name: string;
  /** Absent for a `permissions` block. */
  policy?: string;
  rules: Rule[];
}

export interface Holder {
  account: string;
  userId: string;
  roles: readonly string[];
  grants: Grant[];
  user?: PasswordUser;
}

export function ruleSetsOf(
  bundle: Pick<Bundle, "policies" | "roles" | "accounts" | "defaultPermissions">,
  { account, userId, roles, grants, user }: Holder,
): RuleSet[] {
  const sets: RuleSet[] = [];
  const addPolicies = (via: RuleSet["via"], name: string, ids: string[]): void => {
    for (const id of ids) {
      const policy = own(bundle.policies, id);
      if (policy && (policy.account ?? account) === account) sets.push({ via, name, policy: id, rules: policy.rules });
    }
  };
  if (user?.permissions) sets.push({ via: "user", name: userId, rules: user.permissions });
  for (const name of roles) {
    const role = own(bundle.roles, name);
    if (role?.permissions) sets.push({ via: "role", name, rules: role.permissions });
    addPolicies("role", name, role?.policies ?? []);
  }
  const defaults = own(bundle.accounts, account)?.defaultPermissions ?? bundle.defaultPermissions;
  if (sets.length === 0 && defaults) sets.push({ via: "default_permissions", name: account, rules: defaults });
  for (const grant of grants) addPolicies("grant", grant.name, grant.policies);
  return sets;
}
