import { randomUUID } from "node:crypto";

export const REALM = "acme";
export const PASSWORD = randomUUID();
export const CLIENT_SECRET = randomUUID();
export const TEAMS = Array.from({ length: 150 }, (_, n) => `/teams/team-${String(n).padStart(3, "0")}`);

/** Clients whose service accounts hold these roles of `realm-management`. */
export const READERS = {
  reader: ["view-users", "view-realm", "view-clients"],
  "no-view-users": ["view-realm", "view-clients"],
  "no-view-realm": ["view-users", "view-clients"],
  "no-view-clients": ["view-users", "view-realm"],
  "query-only": ["view-users", "query-clients", "query-realms", "query-groups"],
};

const user = (username, more = {}) => ({
  username,
  enabled: true,
  credentials: [{ type: "password", value: PASSWORD }],
  ...more,
});

const audience = {
  name: "nats-audience",
  protocol: "openid-connect",
  protocolMapper: "oidc-audience-mapper",
  config: { "included.custom.audience": "nats", "access.token.claim": "true" },
};

const groups = {
  name: "groups",
  protocol: "openid-connect",
  protocolMapper: "oidc-group-membership-mapper",
  config: { "claim.name": "groups", "full.path": "true", "access.token.claim": "true", "userinfo.token.claim": "true" },
};

export const realm = {
  realm: REALM,
  enabled: true,
  accessTokenLifespan: 1800,
  // The default takes a good part of a second for each user.
  passwordPolicy: "hashAlgorithm(pbkdf2-sha256) and hashIterations(1000)",
  requiredActions: [{ alias: "VERIFY_PROFILE", providerId: "VERIFY_PROFILE", enabled: false }],
  roles: {
    realm: [
      { name: "finance-manager" },
      {
        name: "controller",
        composite: true,
        composites: { realm: ["finance-manager"], client: { "acme-portal": ["approver"] } },
      },
    ],
    client: { "acme-portal": [{ name: "approver" }] },
  },
  groups: [
    { name: "finance", realmRoles: ["finance-manager"], subGroups: [{ name: "payables" }] },
    { name: "teams", subGroups: TEAMS.map((path) => ({ name: path.split("/").at(-1) })) },
  ],
  clients: [
    {
      clientId: "acme-portal",
      publicClient: true,
      directAccessGrantsEnabled: true,
      protocolMappers: [audience, groups],
    },
    // Its tokens carry no roles and no groups.
    {
      clientId: "narrow",
      publicClient: true,
      directAccessGrantsEnabled: true,
      fullScopeAllowed: false,
      protocolMappers: [audience],
    },
    ...Object.keys(READERS).map((clientId) => ({ clientId, secret: CLIENT_SECRET, serviceAccountsEnabled: true })),
  ],
  users: [
    user("no-roles"),
    user("direct", { realmRoles: ["finance-manager"] }),
    user("through-group", { groups: ["/finance/payables"] }),
    user("through-composite", { realmRoles: ["controller"] }),
    user("to-revoke", { realmRoles: ["finance-manager"] }),
    user("to-disable", { realmRoles: ["finance-manager"] }),
    user("to-delete", { realmRoles: ["finance-manager"] }),
    user("many-groups", { groups: TEAMS }),
    ...Object.entries(READERS).map(([clientId, roles]) => ({
      username: `service-account-${clientId}`,
      enabled: true,
      serviceAccountClientId: clientId,
      clientRoles: { "realm-management": roles },
    })),
  ],
};
