import type { GrantForm, RbacForm } from "../../requests.ts";

export function summarizePolicy({ mode, roles, groups, expr }: RbacForm): string {
  if (mode === "expression") return expr.trim() || "No expression yet";
  const named = ({ name, client }: RbacForm["roles"][number]): string => (client ? `${name} of ${client}` : name);
  const required = roles.filter((role) => role.required).map(named);
  // A required role counts as a listed one too, so the others no longer matter.
  if (required.length > 0) return `Has role ${required.join(" and ")}`;
  const anyRole = roles.length > 0 ? [`has role ${roles.map(named).join(" or ")}`] : [];
  const paths = groups.map(({ path, extendChildren }) => (extendChildren ? `${path} and its subgroups` : path));
  const anyGroup = paths.length > 0 ? [`is in ${paths.join(" or ")}`] : [];
  return (
    [...anyRole, ...anyGroup].join(", or ").replace(/^./, (first) => first.toUpperCase()) || "No roles or groups yet"
  );
}

export function summarizeGrant({ account, policies }: GrantForm): string {
  return `${account} · ${policies.length > 0 ? `gives ${policies.join(", ")}` : "gives nothing yet"}`;
}
