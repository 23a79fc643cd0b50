const TENANT = "11111111-2222-3333-4444-555555555555";
const UUID = "5d1c0b1e-7f0a-4c57-9a3e-0d6b8f2a4c11";
const GROUP = "9f8e7d6c-5b4a-4392-8171-605f4e3d2c1b";

const auto = (id) => `_${Buffer.from(id).toString("base64url")}`;
const discovery = (base) => `${base}/.well-known/openid-configuration`;

/**
 * For each provider in docs/providers.md: where its keys are looked for, and tokens of its shape. `admits` pairs claims
 * with the user id. Every such token meets `rbac`, unless `without` is laid over it. `refuses` spoils the first token.
 */
export const SHAPES = {
  keycloak: {
    fetches: discovery("https://id.example.com/realms/acme"),
    base: {
      iss: "https://id.example.com/realms/acme",
      aud: ["nats", "account"],
      typ: "Bearer",
      azp: "portal",
      realm_access: { roles: ["offline_access", "manager"] },
      resource_access: { portal: { roles: ["approver"] } },
    },
    admits: [
      [{ sub: UUID }, UUID],
      [{ sub: `f:${GROUP}:j.doe` }, auto(`f:${GROUP}:j.doe`)],
    ],
    rbac: {
      roles: [
        { name: "manager", required: true },
        { name: "approver", client: "portal", required: true },
      ],
    },
    without: { resource_access: { other: { roles: ["approver"] } } },
    refuses: [{ aud: "account" }, "wrong_audience"],
  },
  auth0: {
    fetches: discovery("https://acme.eu.auth0.com"),
    base: {
      iss: "https://acme.eu.auth0.com/",
      aud: ["https://nats.example.com", "https://acme.eu.auth0.com/userinfo"],
      azp: "clientId1",
      permissions: ["write:invoices"],
    },
    admits: [
      [{ sub: "auth0|42" }, "_YXV0aDB8NDI"],
      [
        { sub: "clientId1@clients", aud: "https://nats.example.com", gty: "client-credentials" },
        auto("clientId1@clients"),
      ],
    ],
    rbac: { roles: ["write:invoices"] },
    without: { permissions: [] },
    refuses: [{ iss: "https://acme.eu.auth0.com" }, "unknown_issuer"],
  },
  okta: {
    fetches: discovery("https://acme.okta.com/oauth2/default"),
    base: {
      iss: "https://acme.okta.com/oauth2/default",
      aud: "api://default",
      ver: 1,
      cid: "0oaClient1",
      scp: ["openid", "groups"],
      groups: ["Everyone", "Finance Team"],
    },
    admits: [
      [{ sub: "user@example.com", uid: "00uUser1" }, "00uUser1"],
      [{ sub: "0oaClient1" }, "0oaClient1"],
    ],
    rbac: { groups: ["Finance Team"] },
    without: { groups: ["Everyone"] },
    refuses: [{ iss: "https://acme.okta.com" }, "unknown_issuer"],
  },
  entra: {
    fetches: discovery(`https://login.microsoftonline.com/${TENANT}/v2.0`),
    base: { sub: "pairwise-subject", oid: UUID, tid: TENANT, scp: "nats.connect", roles: ["Finance"], groups: [GROUP] },
    admits: [
      [
        {
          ver: "2.0",
          iss: `https://login.microsoftonline.com/${TENANT}/v2.0`,
          aud: "aaaaaaaa-bbbb-cccc-dddd-eeeeeeeeeeee",
        },
        UUID,
      ],
      [{ ver: "1.0", iss: `https://sts.windows.net/${TENANT}/`, aud: "api://nats" }, UUID],
    ],
    rbac: { expr: `hasRole("Finance") && inGroup("${GROUP}")` },
    without: { groups: [] },
    refuses: [{ groups: undefined, _claim_names: { groups: "src1" } }, "groups_overage"],
  },
  cognito: {
    fetches: discovery("https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_example"),
    base: {
      iss: "https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_example",
      client_id: "1example23456789",
      token_use: "access",
      "cognito:groups": ["finance"],
    },
    admits: [[{ sub: UUID, username: "user-1" }, UUID]],
    rbac: { groups: ["finance"] },
    without: { "cognito:groups": undefined },
    refuses: [{ client_id: undefined, aud: "1example23456789", token_use: "id" }, "wrong_audience"],
  },
  google: {
    fetches: discovery("https://accounts.google.com"),
    base: {
      aud: "1234-example.apps.googleusercontent.com",
      sub: "110000000000000000001",
      hd: "example.com",
      email: "user@example.com",
      email_verified: true,
    },
    admits: [
      [{ iss: "https://accounts.google.com" }, "110000000000000000001"],
      [{ iss: "accounts.google.com" }, "110000000000000000001"],
    ],
    rbac: { expr: "email_verified == true" },
    without: { email_verified: false },
    refuses: [{ hd: undefined }, "requirement_failed"],
  },
  zitadel: {
    fetches: discovery("https://acme.zitadel.cloud"),
    base: {
      iss: "https://acme.zitadel.cloud",
      aud: ["210000000000000002@acme", "210000000000000001"],
      "urn:zitadel:iam:org:project:roles": { manager: { "210000000000000003": "acme.example.com" } },
    },
    admits: [[{ sub: "210000000000000004" }, "210000000000000004"]],
    rbac: { roles: ["manager"] },
    without: { "urn:zitadel:iam:org:project:roles": { viewer: { manager: "acme.example.com" } } },
    refuses: [{ aud: ["210000000000000009"] }, "wrong_audience"],
  },
  "github-actions": {
    fetches: discovery("https://token.actions.githubusercontent.com"),
    base: {
      iss: "https://token.actions.githubusercontent.com",
      aud: "nats",
      repository: "acme/app",
      repository_owner: "acme",
      repository_owner_id: "4242",
      ref: "refs/heads/main",
    },
    admits: [[{ sub: "repo:acme/app:ref:refs/heads/main" }, auto("repo:acme/app:ref:refs/heads/main")]],
    rbac: { expr: 'repository == "acme/app" && ref == "refs/heads/main"' },
    without: { ref: "refs/pull/7/merge" },
    refuses: [{ repository_owner_id: "42421" }, "requirement_failed"],
  },
  kubernetes: {
    base: {
      iss: "https://kubernetes.default.svc.cluster.local",
      aud: ["nats"],
      "kubernetes.io": { namespace: "billing", serviceaccount: { name: "worker", uid: UUID } },
    },
    admits: [[{ sub: "system:serviceaccount:billing:worker" }, auto("system:serviceaccount:billing:worker")]],
    match: [
      { claim: "kubernetes.io.namespace", value: "billing" },
      { claim: "kubernetes.io.serviceaccount.name", value: "worker" },
    ],
    rbac: { expr: 'sub endsWith ":worker"' },
    without: { sub: "system:serviceaccount:billing:default" },
    refuses: [{ "kubernetes.io": { namespace: "default", serviceaccount: { name: "worker" } } }, "no_binding"],
  },
  "cloudflare-access": {
    fetches: "https://acme.cloudflareaccess.com/cdn-cgi/access/certs",
    base: { iss: "https://acme.cloudflareaccess.com", aud: ["0a1b2c3d4e5f"], type: "app" },
    admits: [
      [{ sub: UUID, email: "user@example.com" }, UUID],
      [{ sub: "", common_name: "9a8b7c.access" }, auto("9a8b7c.access")],
    ],
    rbac: { expr: 'email == "user@example.com" || common_name == "9a8b7c.access"' },
    without: { email: "other@example.com" },
    refuses: [{ sub: "" }, "missing_user_id"],
  },
  authentik: {
    fetches: discovery("https://id.example.com/application/o/nats"),
    base: { iss: "https://id.example.com/application/o/nats/", aud: "nats-client-id", groups: ["Finance Team"] },
    admits: [[{ sub: "ab12".repeat(16) }, "ab12".repeat(16)]],
    rbac: { groups: ["Finance Team"] },
    without: { groups: ["Finance", "Team"] },
    refuses: [{ aud: "another-client-id" }, "wrong_audience"],
  },
  dex: {
    fetches: discovery("https://id.example.com/dex"),
    base: { iss: "https://id.example.com/dex", aud: "nats", groups: ["acme:finance"] },
    admits: [[{ sub: "CgI0MhIGZ2l0aHVi" }, "CgI0MhIGZ2l0aHVi"]],
    rbac: { groups: ["acme:finance"] },
    without: { groups: undefined },
    refuses: [{ aud: "kubectl" }, "wrong_audience"],
  },
  firebase: {
    fetches: discovery("https://securetoken.google.com/acme-project"),
    base: {
      iss: "https://securetoken.google.com/acme-project",
      aud: "acme-project",
      firebase: { sign_in_provider: "password" },
      roles: ["manager"],
    },
    admits: [[{ sub: "Uid0123456789abcdefghijklmno" }, "Uid0123456789abcdefghijklmno"]],
    rbac: { roles: ["manager"] },
    without: { roles: undefined },
    refuses: [{ iss: "https://securetoken.google.com/other-project" }, "unknown_issuer"],
  },
  supabase: {
    fetches: "https://acme.supabase.co/auth/v1/.well-known/jwks.json",
    base: { iss: "https://acme.supabase.co/auth/v1", aud: "authenticated", app_metadata: { roles: ["manager"] } },
    admits: [[{ sub: UUID }, UUID]],
    rbac: { roles: ["manager"] },
    without: { app_metadata: {}, user_metadata: { roles: ["manager"] } },
    refuses: [{ aud: undefined, role: "anon" }, "wrong_audience"],
  },
  clerk: {
    fetches: discovery("https://clerk.example.com"),
    base: { iss: "https://clerk.example.com", azp: "https://app.example.com", sid: "sess_1", o: { rol: "admin" } },
    admits: [[{ sub: "user_2abc" }, "user_2abc"]],
    rbac: { expr: 'o.rol == "admin"' },
    without: { o: undefined },
    refuses: [{ azp: "https://other.example.com" }, "wrong_audience"],
  },
};
