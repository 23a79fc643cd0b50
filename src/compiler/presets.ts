import type { PresetName } from "../policy/user-id.ts";

/** Defaults for one kind of provider, beside those of `userIdRuleOf`. Never the audience: only the user knows it. */
export interface Preset {
  issuers?: string[];
  /** Appended to the issuer, for a provider whose keys are not found by discovery. */
  jwksPath?: string;
  audienceClaim?: string;
  rolesClaim?: string;
  clientRolesClaim?: string;
  groupsClaim?: string;
  /** The provider leaves a long group list out of its tokens. */
  groupOverage?: true;
  /** Anyone can get a token from this issuer. `require` must test one of these claims, which a stranger cannot pick. */
  narrowedBy?: string[];
}

export const PRESETS: Record<PresetName, Preset> = {
  keycloak: { rolesClaim: "realm_access.roles", clientRolesClaim: "resource_access" },
  auth0: { rolesClaim: "permissions" },
  okta: {},
  entra: { groupOverage: true },
  cognito: { audienceClaim: "client_id", groupsClaim: "cognito:groups" },
  google: {
    issuers: ["https://accounts.google.com", "accounts.google.com"],
    narrowedBy: ["hd", "email", "sub"],
  },
  zitadel: { rolesClaim: "urn:zitadel:iam:org:project:roles" },
  "github-actions": {
    issuers: ["https://token.actions.githubusercontent.com"],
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
  kubernetes: {},
  "cloudflare-access": {
    jwksPath: "/cdn-cgi/access/certs",
  },
};
