const HEAD = `accounts: [APP]
providers:
  - { name: corp, preset: keycloak, issuer: "https://id.example.com", audience: nats }
`;

const each = (count, entry) => Array.from({ length: count }, (_, team) => entry(team)).join("");

/** A binding and a role for each team. A member has the group `/team-N`. */
export function manyBindings(count) {
  const binding = (team) => `  - name: team-${team}
    user_account: APP
    match:
      - { claim: groups, value: /team-${team} }
    roles: [team-${team}]
`;
  const role = (team) => `  - name: team-${team}
    permissions: { publish: "team.${team}.>", subscribe: ["team.${team}.>", "news.>"] }
`;
  return `${HEAD}role_binding:\n${each(count, binding)}roles:\n${each(count, role)}`;
}

/** One binding for all, and a grant for each team. A member has the provider's role `team-N`. */
export function manyGrants(count) {
  const rbacPolicy = (team) => `  - { name: team-${team}, roles: [team-${team}] }\n`;
  const grant = (team) =>
    `  - { name: team-${team}, account: APP, rbac_policies: [team-${team}], policies: [team-${team}] }\n`;
  const policy = (team) => `  - id: team-${team}
    statements:
      - { effect: allow, actions: [nats.pub, nats.sub], resources: ["nats:team.${team}.>"] }
`;
  return `${HEAD}role_binding:
  - { user_account: APP, match: [{ claim: groups, value: /developers }], roles: [member] }
roles:
  - { name: member, permissions: { subscribe: "news.>" } }
rbac_policies:\n${each(count, rbacPolicy)}grants:\n${each(count, grant)}policies:\n${each(count, policy)}`;
}
