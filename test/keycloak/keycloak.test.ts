import { decodeJwt } from "jose";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { createIdentifier } from "../../src/identity/identifier.ts";
import { bundleOf } from "../support/policy.ts";
import { canPublish, startStack } from "../support/stack.ts";
import { CLIENT_SECRET, PASSWORD, REALM, realm, TEAMS } from "./realm.ts";
import { startKeycloak } from "./server.ts";

const secrets = { KEYCLOAK_SECRET: CLIENT_SECRET };

let keycloak;
let stack;

/** Each RBAC policy opens the subject of its own name. */
const RBAC = {
  "token.realm": { roles: ["finance-manager"] },
  "token.client": { roles: [{ name: "approver", client: "acme-portal" }] },
  "token.group": { groups: [{ path: "/finance", extend_children: true }] },
  "live.realm": { fetch_roles: true, roles: ["finance-manager"] },
  "live.client": { fetch_roles: true, roles: [{ name: "approver", client: "acme-portal" }] },
  "live.group": { fetch_roles: true, groups: [{ path: "/finance", extend_children: true }] },
  "live.last-team": { fetch_roles: true, groups: [TEAMS.at(-1)] },
};

function policies(directory) {
  const names = Object.keys(RBAC);
  const statement = (name) => ({ effect: "allow", actions: ["nats.pub"], resources: [`nats:${name}`] });
  return JSON.stringify({
    accounts: ["APP"],
    providers: [
      { name: "corp", preset: "keycloak", issuer: `${keycloak.url}/realms/${REALM}`, audience: "nats", directory },
    ],
    role_binding: [{ user_account: "APP" }],
    rbac_policies: names.map((name) => ({ name, ...RBAC[name] })),
    policies: names.map((id) => ({ id, statements: [statement(id)] })),
    grants: names.map((name) => ({ name, account: "APP", rbac_policies: [name], policies: [name] })),
  });
}

const adminApi = (client_id, more) => ({ kind: "keycloak", client_id, client_secret_env: "KEYCLOAK_SECRET", ...more });

const tokenOf = (username, client_id = "acme-portal") =>
  keycloak.token(REALM, { grant_type: "password", scope: "openid", client_id, username, password: PASSWORD });

const userPath = (token) => `/${REALM}/users/${decodeJwt(token).sub}`;

/** The subjects that nats-server lets this token publish to, or the reason for its refusal. */
async function access(token) {
  const { client, decision } = await stack.login(token);
  if (!client) return decision.reason;
  const open = [];
  for (const subject of Object.keys(RBAC)) if (await canPublish(client, subject)) open.push(subject);
  await client.close();
  return open;
}

/** What a fresh identifier hears from this directory about the token's user. */
async function lookUp(directory, token) {
  const bundle = bundleOf(policies(directory));
  const identifier = createIdentifier({ bundle, fetch, now: Date.now, log() {}, timeoutMs: 30_000 });
  const identity = { kind: "token", provider: "corp", claims: decodeJwt(token) };
  return await identifier.begin({ secrets, waitUntil() {} }).askDirectory(identity, { token }, true);
}

beforeAll(async () => {
  keycloak = await startKeycloak(realm);
  stack = await startStack({ policies: policies(adminApi("reader", { cache_ttl: "1s" })), secrets });
});

afterAll(async () => {
  await stack?.stop();
  await keycloak?.stop();
});

describe("a login with a token of Keycloak", () => {
  test.each([
    ["no-roles", []],
    ["direct", ["token.realm", "live.realm"]],
    ["through-group", ["token.realm", "token.group", "live.realm", "live.group"]],
    ["through-composite", ["token.realm", "token.client", "live.realm", "live.client"]],
    ["many-groups", ["live.last-team"]],
  ])("as the user %s gets the roles that it holds and no others", async (username, subjects) => {
    expect(await access(await tokenOf(username))).toEqual(subjects);
  });

  test.each([
    ["through-group", ["live.realm", "live.group"]],
    ["through-composite", ["live.realm", "live.client"]],
  ])("that leaves out the roles of %s gets them with fetch_roles alone", async (username, subjects) => {
    expect(await access(await tokenOf(username, "narrow"))).toEqual(subjects);
  });

  test("loses a revoked role once the cache expires, where the policy has fetch_roles", async () => {
    const token = await tokenOf("to-revoke");
    expect(await access(token)).toEqual(["token.realm", "live.realm"]);
    const role = await keycloak.admin("GET", `/${REALM}/roles/finance-manager`);
    await keycloak.admin("DELETE", `${userPath(token)}/role-mappings/realm`, [role]);
    await expect.poll(() => access(token)).toEqual(["token.realm"]);
  });

  test.each([
    ["to-disable", "PUT", { enabled: false }, "user_disabled"],
    ["to-delete", "DELETE", undefined, "user_unknown"],
  ])("as the user %s is refused once the cache expires", async (username, method, body, reason) => {
    const token = await tokenOf(username);
    expect(await access(token)).toContain("live.realm");
    await keycloak.admin(method, userPath(token), body);
    await expect.poll(() => access(token)).toBe(reason);
  });

  test("goes on through a rotation of the realm's keys", async () => {
    const before = await tokenOf("direct");
    const { id: parentId } = await keycloak.admin("GET", `/${REALM}`);
    await keycloak.admin("POST", `/${REALM}/components`, {
      name: "newer",
      parentId,
      providerId: "rsa-generated",
      providerType: "org.keycloak.keys.KeyProvider",
      config: { priority: ["1000"] },
    });
    const after = await tokenOf("direct");
    expect(after.split(".")[0]).not.toBe(before.split(".")[0]);
    for (const token of [after, before]) expect(await access(token)).toEqual(["token.realm", "live.realm"]);
  });
});

describe("the directory", () => {
  test("gives all of a user's 150 groups", async () => {
    const { answer } = await lookUp(adminApi("reader"), await tokenOf("many-groups", "narrow"));
    expect(answer.groups.toSorted()).toEqual(TEAMS);
  });

  test.each([
    ["no-view-users", /needs view-users/],
    ["no-view-realm", /needs view-realm/],
    ["no-view-clients", /needs view-clients/],
    ["query-only", /needs view-realm/],
  ])("gives no roles at all through the service account %s, and names the right", async (client, detail) => {
    expect(await lookUp(adminApi(client), await tokenOf("through-composite"))).toMatchObject({
      answer: { status: "unavailable" },
      failure: { reason: "directory_missing_right", detail: expect.stringMatching(detail) },
    });
  });

  test("insists on view-realm because Keycloak leaves roles out of a 200 without it", async () => {
    const path = `${userPath(await tokenOf("direct"))}/role-mappings`;
    const realmRolesSeenBy = async (client_id) => {
      const bearer = await keycloak.token(REALM, {
        grant_type: "client_credentials",
        client_id,
        client_secret: CLIENT_SECRET,
      });
      return (await keycloak.admin("GET", path, undefined, bearer)).realmMappings?.map(({ name }) => name) ?? [];
    };
    expect(await realmRolesSeenBy("reader")).toEqual(["finance-manager"]);
    expect(await realmRolesSeenBy("no-view-realm")).toEqual([]);
  });

  test("gives no roles at all for a client UUID that is wrong", async () => {
    const directory = adminApi("reader", { client_uuids: { "acme-portal": crypto.randomUUID() } });
    expect((await lookUp(directory, await tokenOf("direct"))).answer).toEqual({ status: "unavailable" });
  });

  test("may be the userinfo endpoint, which tells what the client's mappers add to it", async () => {
    const { answer } = await lookUp({ kind: "userinfo" }, await tokenOf("through-group"));
    expect(answer).toEqual({ status: "active", roles: [], clientRoles: {}, groups: ["/finance/payables"] });
  });
});
