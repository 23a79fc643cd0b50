import { describe, expect, test } from "vitest";
import { createBoundedCache } from "../../src/identity/bounded-cache.ts";
import { times } from "../support/logins.ts";
import { createWorld, DISCOVERY, FAULTS, ISSUER, policies, status, timeoutFor, USERINFO } from "./world.ts";

const GRANT = `
policies: [{ id: invoices, statements: [{ effect: allow, actions: [nats.pub], resources: ["nats:invoices.>"] }] }]
rbac_policies:
  - { name: finance, fetch_roles: true, roles: [manager, { name: approver, client: portal }], groups: [/finance] }
grants: [{ name: invoices, account: APP, rbac_policies: [finance], policies: [invoices] }]`;

const ADMIN = "https://id.example.com/admin/realms/acme";
const LOGIN = `${ISSUER}/protocol/openid-connect/token`;
const USER = `${ADMIN}/users/user-1`;
const CALLS = {
  login: LOGIN,
  "check of view-realm": `${ADMIN}/roles?first=0&max=1`,
  "client look-up": `${ADMIN}/clients?clientId=portal`,
  user: USER,
  "realm roles": `${USER}/role-mappings/realm/composite`,
  "client roles": `${USER}/role-mappings/clients/portal-uuid/composite`,
  groups: `${USER}/groups?first=0&max=100`,
};

function ask(world, claims = {}, { mayWait = true, token = "the-token" } = {}) {
  const identity = { kind: "token", provider: "corp", claims: { sub: "user-1", ...claims } };
  return world.begin().askDirectory(identity, { token: `Bearer ${token}` }, mayWait);
}

const unavailable = (reason) => ({ answer: { status: "unavailable" }, failure: { reason } });

const notFound = (error) => () => Response.json({ error }, { status: 404 });

function keycloak(options = {}, directory = {}) {
  const provider = {
    preset: "keycloak",
    directory: { kind: "keycloak", client_id: "reader", client_secret_env: "READER_SECRET", ...directory },
  };
  const world = createWorld(policies(provider, GRANT), { secrets: { READER_SECRET: "s&cret=" }, ...options });
  Object.assign(world.routes, {
    [LOGIN]: async (request) =>
      (await request.formData()).get("client_secret") === "s&cret="
        ? { access_token: `admin-${world.count(LOGIN)}`, expires_in: 300 }
        : status(401)(),
    [CALLS["check of view-realm"]]: [],
    [CALLS["client look-up"]]: [{ clientId: "portal", id: "portal-uuid" }],
    [USER]: { id: "user-1", enabled: true },
    [CALLS["realm roles"]]: [{ name: "manager" }],
    [CALLS["client roles"]]: [{ name: "approver" }],
    [CALLS.groups]: [{ path: "/finance" }],
  });
  return world;
}

describe("Keycloak's admin API", () => {
  const active = { status: "active", roles: ["manager"], clientRoles: { portal: ["approver"] }, groups: ["/finance"] };

  test("is asked once for 500 logins of one user", async () => {
    const world = keycloak();
    for (const result of await times(500, () => ask(world))) expect(result).toEqual({ kind: "answer", answer: active });
    expect(world.calls.toSorted()).toEqual(Object.values(CALLS).toSorted());
  });

  test("is logged in to once for many users, and again before the token expires", async () => {
    const world = keycloak();
    await times(50, (n) => ask(world, { sub: `other-${n}` }));
    expect(world.count(LOGIN)).toBe(1);
    world.advance(290);
    await ask(world);
    expect(world.count(LOGIN)).toBe(2);
  });

  test("is logged in to again when it stops taking the token", async () => {
    const world = keycloak();
    const user = world.routes[USER];
    world.routes[USER] = (request) =>
      request.headers.get("authorization") === "Bearer admin-2" ? user : status(401)();
    expect((await ask(world)).answer).toEqual(active);
  });

  test("is not asked for a login that may not wait, unless the answer is at hand", async () => {
    const world = keycloak();
    expect(await ask(world, {}, { mayWait: false })).toEqual({ kind: "deferred", cause: "directory:corp" });
    expect(world.calls).toEqual([]);
    await ask(world);
    expect((await ask(world, {}, { mayWait: false })).answer).toEqual(active);
  });

  test("is believed for cache_ttl and no longer, even in an outage", async () => {
    const world = keycloak({}, { cache_ttl: "20s" });
    await ask(world);
    world.routes[USER] = status(503);
    world.advance(19);
    expect((await ask(world)).answer).toEqual(active);
    world.advance(1);
    expect(await ask(world)).toMatchObject(unavailable("provider_error"));
  });

  test("is reached at realm_url, with the client UUIDs of the policies", async () => {
    const realm_url = "https://admin.example.com/auth/realms/acme";
    const world = keycloak({}, { realm_url, client_uuids: { portal: "portal-uuid" } });
    world.otherwise = (request) => {
      const route = world.routes[request.url.replace("admin.example.com/auth", "id.example.com")];
      return typeof route === "function" ? route(request) : route;
    };
    expect((await ask(world)).answer).toEqual(active);
    expect(
      world.calls.filter((url) => !url.startsWith("https://admin.example.com/auth/") || /clientId/.test(url)),
    ).toEqual([]);
  });

  test.each([
    ["disabled", { id: "user-1", enabled: false }],
    ["unknown", notFound("User not found")],
  ])("can report a user as %s", async (expected, route) => {
    const world = keycloak();
    world.routes[USER] = route;
    expect((await ask(world)).answer).toEqual({ status: expected });
  });

  test.each([
    ["no body", status(404)],
    ["an ingress's text", () => new Response("404 page not found", { status: 404 })],
    ["a gateway's JSON", notFound("Not Found")],
    ["a missing realm", notFound("Realm not found.")],
  ])("has not deleted a user when a 404 has %s", async (_what, fault) => {
    const world = keycloak();
    const user = world.routes[USER];
    world.routes[USER] = fault;
    expect(await ask(world)).toMatchObject(unavailable("provider_error"));
    world.routes[USER] = user;
    world.advance(2);
    expect((await ask(world)).answer).toEqual(active);
  });

  test.each([
    [250, "active"],
    [200, "active"],
    [2000, "unavailable"],
  ])("gives all of %i groups or none: %s", async (count, expected) => {
    const world = keycloak();
    const groups = Array.from({ length: count }, (_, n) => ({ path: `/team-${n}` }));
    delete world.routes[CALLS.groups];
    world.otherwise = ({ url }) => {
      const [first, max] = ["first", "max"].map((name) => Number(new URL(url).searchParams.get(name)));
      return groups.slice(first, first + max);
    };
    const { answer } = await ask(world);
    expect([answer.status, answer.groups?.length ?? count]).toEqual([expected, count]);
  });

  describe.each(Object.entries(CALLS))("gives no roles at all when the %s", (name, url) => {
    const forbidden = [
      "answers 403",
      status(403),
      name === "login" ? "provider_unauthorized" : "directory_missing_right",
    ];
    const faults = FAULTS.filter(([, , reason]) => name === "groups" || reason !== "provider_timeout");
    test.each([...faults, forbidden])("%s", async (_how, fault, reason) => {
      const world = keycloak({ timeoutMs: timeoutFor(reason) });
      world.routes[url] = fault;
      expect(await ask(world)).toMatchObject(unavailable(reason));
    });
  });

  test.each([
    ["a role without a name", CALLS["realm roles"], [{ name: "manager" }, {}], "provider_bad_response"],
    ["an object for a list", CALLS.groups, {}, "provider_bad_response"],
    ["no token", LOGIN, {}, "provider_bad_response"],
    ["another client", CALLS["client look-up"], [{ clientId: "portal-2", id: "x" }], "directory_unknown_client"],
    ["another user", USER, { id: "user-2", enabled: true }, "directory_wrong_user"],
  ])("gives no roles at all when it answers with %s", async (_what, url, answer, reason) => {
    const world = keycloak();
    world.routes[url] = answer;
    expect(await ask(world)).toMatchObject(unavailable(reason));
  });

  test("sees a wrong secret once however many users log in, and the log never holds it", async () => {
    const world = keycloak({ secrets: { READER_SECRET: "mistyped" } });
    for (let n = 0; n < 20; n++)
      expect(await ask(world, { sub: `user-${n}` })).toMatchObject(unavailable("provider_unauthorized"));
    expect(world.calls).toEqual([LOGIN]);
    expect(world.events[0]).toMatchObject({ event: "directory_failed", reason: "provider_unauthorized" });
    expect(JSON.stringify(world.events)).not.toContain("mistyped");
    world.secrets.READER_SECRET = "s&cret=";
    world.advance(2);
    expect((await ask(world)).answer).toEqual(active);
  });

  test("is not called without its secret, which is named", async () => {
    const world = keycloak({ secrets: {} });
    expect((await ask(world)).failure).toMatchObject({
      reason: "directory_secret_missing",
      detail: "READER_SECRET is not set",
    });
    expect(world.calls).toEqual([]);
  });

  test.each([
    "..",
    ".",
    "../clients",
    "%2e%2e",
    "user-1?x",
    "user-1#",
    "user-1/",
    "..\\roles",
    "f:ldap:a b",
    "\ud800",
    "",
    7,
  ])("takes the sub %j as one user's id", async (sub) => {
    const world = keycloak();
    world.otherwise = notFound("User not found");
    expect((await ask(world, { sub })).answer).toEqual({ status: "unknown" });
    const fixed = [LOGIN, CALLS["check of view-realm"], CALLS["client look-up"]];
    for (const url of world.calls.filter((called) => !fixed.includes(called))) {
      expect(url).toBe(`${ADMIN}/users/${encodeURIComponent(sub)}`);
    }
  });
});

describe("a userinfo endpoint", () => {
  function userinfo(options, directory = {}) {
    const provider = { client_roles_claim: "access", directory: { kind: "userinfo", ...directory } };
    const world = createWorld(policies(provider, GRANT), options);
    world.routes[USERINFO] = (request) =>
      request.headers.get("authorization") === "Bearer the-token"
        ? { sub: "user-1", roles: ["manager"], groups: "finance staff" }
        : status(401)();
    return world;
  }

  test("is found by discovery, and asked once with the user's token for 500 logins", async () => {
    const world = userinfo();
    for (const { answer } of await times(500, () => ask(world))) {
      expect(answer).toEqual({ status: "active", roles: ["manager"], clientRoles: {}, groups: ["finance staff"] });
    }
    expect(world.calls).toEqual([DISCOVERY, USERINFO]);
  });

  test("is asked at every login with a cache_ttl of zero, at the url of the policies", async () => {
    const world = userinfo({}, { url: USERINFO, cache_ttl: "0s" });
    for (const _ of [1, 2]) expect((await ask(world)).answer.status).toBe("active");
    expect(world.calls).toEqual([USERINFO, USERINFO]);
  });

  test.each([
    [2, "scope"],
    [2, "org_id"],
    [1, "jti"],
    [1, "sid"],
    [1, "uti"],
  ])("is asked %i times for two tokens with another %s", async (count, claim) => {
    const world = userinfo();
    for (const value of ["a", "b"]) await ask(world, { [claim]: value });
    expect(world.count(USERINFO)).toBe(count);
  });

  test.each([
    ["unavailable", { hasgroups: true }],
    ["unavailable", { _claim_names: { groups: "src1" } }],
    ["unavailable", { _claim_names: { roles: "src1" } }],
    ["active", { _claim_names: { address: "src1" } }],
    ["active", { hasgroups: true, groups: ["finance"] }],
  ])("is %s when it answers with %j", async (status, marks) => {
    const world = userinfo();
    world.routes[USERINFO] = { sub: "user-1", ...marks };
    expect((await ask(world)).answer.status).toBe(status);
  });

  test("keeps its answers for large tokens that would not fit its cache together", async () => {
    const world = userinfo();
    const padding = "x".repeat(30_000);
    for (const _ of [1, 2]) for (let org = 0; org < 150; org++) await ask(world, { org, padding });
    expect(world.count(USERINFO)).toBe(150);
  });

  test("must answer about the token's user", async () => {
    expect(await ask(userinfo(), { sub: "user-2" })).toMatchObject(unavailable("directory_wrong_user"));
  });

  test("that turns one token down still answers for the user's next", async () => {
    const world = userinfo();
    expect(await ask(world, {}, { token: "revoked" })).toMatchObject(unavailable("provider_unauthorized"));
    expect((await ask(world)).answer.status).toBe("active");
  });

  test.each([400, 401, 403])(
    "that answers %i to one token is asked again for another that came with it",
    async (code) => {
      const world = userinfo();
      world.routes[USERINFO] = (request) =>
        request.headers.get("authorization") === "Bearer the-token" ? { sub: "user-1" } : status(code)();
      const tokens = ["revoked", "revoked", "also-revoked", "the-token", "the-token"];
      const results = await Promise.all(tokens.map((token) => ask(world, {}, { token })));
      expect(results.map(({ answer }) => answer.status)).toEqual([...Array(3).fill("unavailable"), "active", "active"]);
      expect(world.count(USERINFO)).toBe(3);
    },
  );

  test("gets no token at a plain http address", async () => {
    const world = userinfo();
    world.routes[DISCOVERY] = { issuer: ISSUER, userinfo_endpoint: "http://id.example.com/userinfo" };
    expect(await ask(world)).toMatchObject(unavailable("discovery_bad_address"));
    expect(world.calls).toEqual([DISCOVERY]);
  });

  test.each(FAULTS)("that %s gives no roles", async (_how, fault, reason) => {
    const world = userinfo({ timeoutMs: timeoutFor(reason) });
    world.routes[USERINFO] = fault;
    expect(await ask(world)).toMatchObject(unavailable(reason));
  });
});

test("the cache of answers drops its oldest to stay within its size", () => {
  const cache = createBoundedCache(10);
  for (const key of ["a", "b", "a", "c"]) cache.set(key, key, 4, 1);
  expect(["a", "b", "c"].map((key) => cache.get(key, 0))).toEqual(["a", undefined, "c"]);
});
