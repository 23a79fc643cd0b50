import { type Bundle, type Limits, own } from "../../policy/bundle.ts";
import { type Holder, ruleSetsOf } from "../../policy/rule-sets.ts";
import { fileUnder } from "../filing.ts";
import { type Change, change, type Detail, listDetails, missingFrom, paired, when } from "./change.ts";
import { limitDetails } from "./limits.ts";
import { rightsDetails, rightsOf } from "./rights.ts";

type Held = Pick<Holder, "account" | "roles" | "user">;

/** What changes for someone who holds these roles and no others. */
export function holderDetails(before: Bundle, was: Held | undefined, after: Bundle, is: Held | undefined): Detail[] {
  const rights = (bundle: Bundle, held: Held | undefined): ReturnType<typeof rightsOf> =>
    held ? rightsOf(ruleSetsOf(bundle, { ...held, userId: "", grants: [] })) : [];
  return rightsDetails(rights(before, was), rights(after, is));
}

export function diffRoles(before: Bundle, after: Bundle): Change[] {
  const usedIn = new Map<string, string[]>();
  for (const { bindings, users } of [before, after]) {
    for (const { account, roles } of [...bindings, ...Object.values(users)])
      for (const role of roles) fileUnder(usedIn, role, account);
  }
  // A role that names no connection types lets a leaf node in if a role held with it does.
  const besideLeaf = new Set(
    [before, after].flatMap(({ bindings, users, roles: all }) =>
      [...bindings, ...Object.values(users)].flatMap(({ roles }) => {
        const naming = roles.filter((role) => leafType(own(all, role)?.limits).length > 0);
        return roles.filter((role) => naming.some((other) => other !== role));
      }),
    ),
  );
  const everywhere = Object.keys({ ...before.accounts, ...after.accounts });
  // Beside a role that has permissions, a role with none of its own does not bring the defaults.
  const withoutDefaults = (bundle: Bundle): Bundle => ({ ...bundle, accounts: {}, defaultPermissions: undefined });
  const sides = [
    [before, after],
    [withoutDefaults(before), withoutDefaults(after)],
  ] as const;

  return paired(Object.entries(before.roles), Object.entries(after.roles)).flatMap(([name, was, is]) => {
    const accounts = [...new Set(usedIn.get(name) ?? (everywhere.length > 0 ? everywhere : [""]))];
    const perAccount = accounts.map((account) => {
      const held = { account, roles: [name] };
      return sides.flatMap(([old, now]) => holderDetails(old, was && held, now, is && held));
    });
    const rights = perAccount.flatMap((details, i) =>
      details.map((detail) => {
        const inAll = perAccount.every((others) => others.some(({ text }) => text === detail.text));
        return inAll ? detail : { ...detail, text: `${detail.text} in account ${accounts[i]}` };
      }),
    );
    if (was && is)
      return change("role", name, [...rights, ...limitDetails(was.limits, is.limits, besideLeaf.has(name))]);
    // A role that only one side has holds nobody back on the other. The bindings that name it show that.
    const plain = rights.filter(({ impact }) => impact === (is ? "widened" : "narrowed"));
    const leaves = listDetails("connection type", leafType(was?.limits), leafType(is?.limits));
    return change("role", name, [
      { impact: is ? "changed" : "narrowed", text: is ? "is new" : "is removed" },
      ...plain,
      ...leaves,
    ]);
  });
}

function leafType(limits: Limits | undefined): string[] {
  return limits?.connectionTypes?.filter((type) => type === "leafnode") ?? [];
}

/** For a binding or user whose list of roles changes. */
export function roleListDetails(before: Bundle, was: Held, after: Bundle, is: Held): Detail[] {
  const [added, dropped] = [missingFrom(is.roles, was.roles), missingFrom(was.roles, is.roles)];
  const limited = (bundle: Bundle, role: string): boolean => own(bundle.roles, role)?.limits !== undefined;
  return [
    ...when(was.account !== is.account, "widened", `moves from account ${was.account} to ${is.account}`),
    ...added.map(
      (role): Detail => ({
        impact: leafType(own(after.roles, role)?.limits).length > 0 ? "widened" : "changed",
        text: `adds role ${role}`,
      }),
    ),
    ...dropped.flatMap((role) =>
      when(
        true,
        limited(before, role) ? "widened" : "changed",
        `drops role ${role}${limited(before, role) ? " and its limits" : ""}`,
      ),
    ),
  ];
}

export function diffUsers(before: Bundle, after: Bundle): Change[] {
  return paired(Object.entries(before.users), Object.entries(after.users)).flatMap(([name, was, is]) => {
    if (!is) return change("user", name, [{ impact: "narrowed", text: "is removed" }]);
    const rights = holderDetails(before, was && { ...was, user: was }, after, { ...is, user: is });
    if (!was)
      return change("user", name, [
        { impact: "widened", text: `is new, in account ${is.account}` },
        ...rights.filter(({ impact }) => impact === "widened"),
      ]);
    const password = when(was.passwordHash !== is.passwordHash, "changed", "has another password hash");
    return change("user", name, [...roleListDetails(before, was, after, is), ...rights, ...password]);
  });
}

export function diffAccounts(before: Bundle, after: Bundle): Change[] {
  return paired(Object.entries(before.accounts), Object.entries(after.accounts)).flatMap(([account, was, is]) => {
    if (!was || !is) return change("account", account, [{ impact: "changed", text: is ? "is new" : "is removed" }]);
    const held = { account, roles: [] };
    const defaults = holderDetails(before, held, after, held).map(({ impact, text }) => ({
      impact,
      text: `a user with default_permissions ${text}`,
    }));
    return change("account", account, [
      ...defaults,
      ...when(was.publicKey !== is.publicKey, "widened", "has another public key"),
    ]);
  });
}
