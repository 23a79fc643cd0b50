import type { UserIdRule } from "../policy/bundle.ts";

/** Defaults for one kind of identity provider. Never the audience: only the user knows it. */
export interface Preset {
  issuers?: string[];
  /** Appended to the issuer, for a provider whose keys are not found by discovery. */
  jwksPath?: string;
  audienceClaim?: string;
  userId: Omit<UserIdRule, "prefix">;
  rolesClaim?: string;
  clientRolesClaim?: string;
  groupsClaim?: string;
  /** The provider leaves a long group list out of its tokens. */
  groupOverage?: true;
  /** Anyone can get a token from this issuer. `require` must test one of these claims, which a stranger cannot pick. */
  narrowedBy?: string[];
}

const SUB: Preset["userId"] = { claims: ["sub"], encoding: "auto" };

export const PRESETS = {
  keycloak: { userId: SUB, rolesClaim: "realm_access.roles", clientRolesClaim: "resource_access" },
  auth0: { userId: SUB, rolesClaim: "permissions" },
  okta: { userId: { claims: ["uid", "sub"], encoding: "auto" } },
  entra: { userId: { claims: ["oid"], encoding: "auto" }, groupOverage: true },
  cognito: { userId: SUB, audienceClaim: "client_id", groupsClaim: "cognito:groups" },
  google: {
    issuers: ["https://accounts.google.com", "accounts.google.com"],
    userId: SUB,
    narrowedBy: ["hd", "email", "sub"],
  },
  zitadel: { userId: SUB, rolesClaim: "urn:zitadel:iam:org:project:roles" },
  "github-actions": {
    issuers: ["https://token.actions.githubusercontent.com"],
    userId: SUB,
    narrowedBy: [
      "repository_owner_id",
      "repository_owner",
      "repository_id",
      "repository",
      "enterprise_id",
      "enterprise",
      "workflow_ref",
      "sub",
    ],
  },
  kubernetes: { userId: SUB },
  "cloudflare-access": {
    jwksPath: "/cdn-cgi/access/certs",
    userId: { claims: ["sub", "common_name"], encoding: "auto" },
  },
} satisfies Record<string, Preset>;
