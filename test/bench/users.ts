import { randomUUID } from "node:crypto";

/**
 * A Keycloak access token's claims for a new user. Of the example policies' users this one costs the most: a role
 * with variables and a KV bucket, and a grant that takes an expression.
 */
export function userClaims(issuer, more = {}) {
  const now = Math.floor(Date.now() / 1000);
  const sub = randomUUID();
  const name = `user-${sub.slice(0, 8)}`;
  return {
    exp: now + 7200,
    iat: now,
    jti: randomUUID(),
    iss: issuer,
    aud: ["nats", "account"],
    sub,
    typ: "Bearer",
    azp: "portal",
    sid: randomUUID(),
    realm_access: { roles: ["default-roles-acme", "offline_access", "finance-manager"] },
    resource_access: { account: { roles: ["manage-account", "view-profile"] } },
    scope: "openid email profile",
    email_verified: true,
    groups: ["/developers"],
    preferred_username: name,
    email: `${name}@example.com`,
    ...more,
  };
}
