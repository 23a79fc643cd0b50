import type { Claims } from "../policy/decision.ts";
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
  /** Claims that anyone can get. `require` must refuse each, which catches a test that names the right claim in vain. */
  strangers?: Claims[];
}

const GOOGLE_STRANGERS = [
  { email: "stranger@gmail.com" },
  { email: "stranger@stranger.example", hd: "stranger.example" },
  { email: "stranger@stranger.iam.gserviceaccount.com" },
].map((claims) => ({ sub: "100000000000000000000", email_verified: true, ...claims }));

const GITHUB_STRANGERS = [
  ...["main", "master"].map((branch) => ({ on: `ref:refs/heads/${branch}`, ref: `refs/heads/${branch}` })),
  ...["prod", "production"].map((name) => ({ on: `environment:${name}`, ref: "refs/heads/main", environment: name })),
  { on: "ref:refs/heads/main", ref: "refs/heads/main", enterprise: "stranger", enterprise_id: "0" },
  { on: "ref:refs/tags/v1", ref: "refs/tags/v1" },
  { on: "pull_request", ref: "refs/pull/1/merge", event_name: "pull_request" },
].map(({ on, ...claims }) => ({
  sub: `repo:stranger/deploy:${on}`,
  repository_owner: "stranger",
  repository_owner_id: "0",
  repository: "stranger/deploy",
  repository_id: "0",
  workflow_ref: `stranger/deploy/.github/workflows/deploy.yml@${claims.ref}`,
  event_name: "push",
  ...claims,
}));

export const PRESETS: Record<PresetName, Preset> = {
  keycloak: { rolesClaim: "realm_access.roles", clientRolesClaim: "resource_access" },
  auth0: { rolesClaim: "permissions" },
  okta: {},
  entra: { groupOverage: true },
  cognito: { audienceClaim: "client_id", groupsClaim: "cognito:groups" },
  google: {
    issuers: ["https://accounts.google.com", "accounts.google.com"],
    narrowedBy: ["hd", "email", "sub"],
    strangers: GOOGLE_STRANGERS,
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
    strangers: GITHUB_STRANGERS,
  },
  kubernetes: {},
  "cloudflare-access": {
    jwksPath: "/cdn-cgi/access/certs",
  },
};
