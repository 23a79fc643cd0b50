import nkeys from "nkeys.js";
import { describe, expect, it } from "vitest";
import { seedOf, standInServer } from "../nats/stand-in-server.ts";
import { harness, newToken, POLICIES, PROVIDER, RULES, signingKey, tokenFor } from "./harness.ts";

const EMPTY = { requests: [] };
const faultsIn = (logs) => logs.filter(({ event }) => event === "secret_fault");

describe("the relay's token", () => {
  it("must match whole, or the answer is 401 and the body stays unread", async () => {
    const { send, tokens, logs } = harness();
    const right = tokens.relay;
    const wrong = [newToken(), right.slice(0, -1), `${right}x`, right + right, `${right},${right}`, tokens.api, ""];
    for (const authorization of [...wrong.map((token) => `Bearer ${token}`), right, `Basic ${right}`]) {
      let wasRead = false;
      const pull = (controller) => {
        wasRead = true;
        controller.close();
      };
      const body = new ReadableStream({ pull }, { highWaterMark: 0 });
      const response = await send("/v1/callout", { body, headers: { authorization } });
      expect([response.status, response.headers.get("www-authenticate"), wasRead]).toEqual([401, "Bearer", false]);
    }
    expect((await send("/v1/callout", { body: EMPTY })).status).toBe(401);
    expect((await send("/v1/status")).status).toBe(401);
    expect(JSON.stringify(logs)).not.toContain(right.slice(0, 16));
  });

  it("takes the scheme in any letter case", async () => {
    const { send, tokens } = harness();
    const response = await send("/v1/callout", { body: EMPTY, headers: { authorization: `bearer ${tokens.relay}` } });
    expect(response.status).toBe(200);
  });

  it("rotates in a running Worker: old, both, new", async () => {
    const { send, env, tokens } = harness();
    const next = newToken();
    const statuses = (RELAY_TOKEN) =>
      Promise.all(
        [tokens.relay, next].map(
          async (token) => (await send("/v1/callout", { token, body: EMPTY, withEnv: { ...env, RELAY_TOKEN } })).status,
        ),
      );
    expect(await statuses(tokens.relay)).toEqual([200, 401]);
    expect(await statuses(`${next}, ${tokens.relay},`)).toEqual([200, 200]);
    expect(await statuses(next)).toEqual([401, 200]);
  });

  it("that is too short opens nothing, and leaves a good one beside it working", async () => {
    const good = newToken();
    const { send } = harness({ secrets: { RELAY_TOKEN: `short,${good}` } });
    expect((await send("/v1/callout", { token: "short", body: EMPTY })).status).toBe(401);
    expect((await send("/v1/callout", { token: good, body: EMPTY })).status).toBe(200);
    expect((await send("/healthz")).status).toBe(503);
  });
});

describe("secrets", () => {
  it("XKEY_SEED may hold several seeds, and a malformed one leaves the others working", async () => {
    const curves = [nkeys.createCurve(), nkeys.createCurve()];
    const { batch, send, status } = harness({ secrets: { XKEY_SEED: `${curves.map(seedOf).join(", ")},SXJUNK` } });
    const servers = [...curves, nkeys.createCurve()].map((curve) => standInServer({ xkey: curve.getPublicKey() }));
    const auth_token = await tokenFor();
    const results = await batch([...servers, standInServer()].map((server) => server.request({ auth_token })));
    expect([0, 1].map((n) => servers[n].read(results[n]).user.name)).toEqual(["dev-1", "dev-1"]);
    expect(results.slice(2)).toEqual([{ error: "xkey_mismatch" }, { error: "xkey_required" }]);
    expect([(await status()).xkey, (await send("/healthz")).status]).toEqual([curves[0].getPublicKey(), 503]);
  });

  it.each([
    [31, 1],
    [32, 0],
  ])("an API_TOKEN of %i characters works, with %i warnings", async (length, warnings) => {
    const token = newToken().slice(0, length);
    const { send, logs } = harness({ secrets: { API_TOKEN: token } });
    const responses = await Promise.all([send("/healthz"), send("/v1/check", { token, body: {} })]);
    expect([...responses, await send("/healthz")].map(({ status }) => status)).toEqual([200, 400, 200]);
    expect(logs).toMatchObject(Array(warnings).fill({ level: "warn", event: "secret_weak", secret: "API_TOKEN" }));
    expect(JSON.stringify(logs)).not.toContain(token);
  });

  it("work with a BOM, spaces and line breaks around them", async () => {
    const { env, login, send, check } = harness({ xkey: true });
    for (const name of Object.keys(env)) env[name] = `\uFEFF ${env[name]}\r\n`;
    expect((await login()).user.name).toBe("dev-1");
    expect((await check({})).status).toBe(400);
    expect(await (await send("/healthz")).json()).toEqual({ status: "ok" });
  });

  it.each([
    ["ISSUER_SEED", "missing", () => undefined],
    ["ISSUER_SEED", "blank", () => " \n"],
    ["ISSUER_SEED", "a user's seed", () => seedOf(nkeys.createUser())],
    ["ISSUER_SEED", "cut short", () => seedOf(nkeys.createAccount()).slice(0, -1)],
    ["ISSUER_SEED", "not text", () => ({})],
    ["XKEY_SEED", "an account's seed", () => seedOf(nkeys.createAccount())],
    ["XKEY_SEED", "only commas", () => ",,"],
    ["RELAY_TOKEN", "missing", () => undefined],
    ["RELAY_TOKEN", "31 characters", () => newToken().slice(1)],
    ["RELAY_TOKEN", "only commas", () => ",,"],
    ["RELAY_TOKEN", "two words", () => `${newToken()} ${newToken()}`],
  ])("%s that is %s is named in the log alone, and nothing is signed", async (secret, _, make) => {
    const value = make();
    const { send, tokens, logs } = harness({ secrets: { [secret]: value } });
    const requests = [standInServer().request({ auth_token: await tokenFor() })];
    for (const response of [
      await send("/healthz"),
      await send("/v1/callout", { token: tokens.relay, body: { requests } }),
    ]) {
      expect(response.status).toBe(503);
      expect(await response.text()).not.toContain(secret);
    }
    expect(new Set(faultsIn(logs).map((entry) => entry.secret))).toEqual(new Set([secret]));
    if (value?.length > 8) expect(JSON.stringify(logs)).not.toContain(value.slice(0, 8));
  });

  it("that a directory needs make /healthz 503 when missing, and other logins go on", async () => {
    const directory = "directory: { kind: keycloak, client_id: reader, client_secret_env: KC_SECRET }, audience:";
    const policies = `${POLICIES.replace("audience:", directory).replace("example.com", "example.com/realms/acme")}
rbac_policies: [{ name: finance, roles: [finance], fetch_roles: true }]
grants: [{ name: invoices, account: BILLING, rbac_policies: [finance], policies: [invoices] }]
policies: [{ id: invoices, statements: [{ effect: allow, actions: [nats.pub], resources: ["nats:invoices.>"] }] }]`;
    const { send, login, status, env } = harness({ policies });
    expect((await send("/healthz")).status).toBe(503);
    expect((await status()).faults).toEqual([{ secret: "KC_SECRET", problem: "is not set" }]);
    expect((await login({ iss: "https://id.example.com/realms/acme" })).user.aud).toBe("APP");
    expect((await send("/healthz", { withEnv: { ...env, KC_SECRET: newToken() } })).status).toBe(200);
  });
});

describe("in operator mode", () => {
  const [issuer, app, billing] = [1, 2, 3].map(() => nkeys.createAccount());
  const policies = `nats: { mode: operator, callout_account_key: ${issuer.getPublicKey()} }
accounts: [{ name: APP, public_key: ${app.getPublicKey()} }, { name: BILLING, public_key: ${billing.getPublicKey()} }]
providers: [${PROVIDER}]${RULES}`;
  const ACCOUNT_SEEDS = JSON.stringify({ APP: seedOf(app) });
  const billingAs = (seed) => JSON.stringify({ BILLING: seed });

  it("seeds merge across numbered secrets, with gaps, repeats and accounts yet to come", async () => {
    const ACCOUNT_SEEDS_7 = ` ${JSON.stringify({ BILLING: `${seedOf(billing)}\n`, APP: seedOf(app), LATER: "" })}\n`;
    const { send, login } = harness({ policies, issuer, secrets: { ACCOUNT_SEEDS, ACCOUNT_SEEDS_7 } });
    expect((await send("/healthz")).status).toBe(200);
    expect((await login({ team: "billing" })).user.iss).toBe(billing.getPublicKey());
  });

  it.each([
    ["ACCOUNT_SEEDS", "has no seed for account BILLING", {}],
    ["ACCOUNT_SEEDS_2", "is not a JSON object", { ACCOUNT_SEEDS_2: billingAs(seedOf(billing)).slice(0, -1) }],
    ["ACCOUNT_SEEDS_2", "other than an account seed", { ACCOUNT_SEEDS_2: billingAs(billing.getPublicKey()) }],
    [
      "ACCOUNT_SEEDS_3",
      "has another seed for account BILLING",
      { ACCOUNT_SEEDS_2: billingAs(seedOf(billing)), ACCOUNT_SEEDS_3: billingAs(seedOf(issuer)) },
    ],
  ])("when %s %s, only that account's logins are refused", async (secret, problem, secrets) => {
    const { send, login, logs } = harness({ policies, issuer, secrets: { ACCOUNT_SEEDS, ...secrets } });
    expect((await login()).user.iss).toBe(app.getPublicKey());
    expect(faultsIn(logs)[0]).toMatchObject({ secret, problem: expect.stringContaining(problem) });
    expect((await login({ team: "billing" })).log).toMatchObject({
      reason: "account_seed_missing",
      account: "BILLING",
    });
    expect((await send("/healthz")).status).toBe(503);
    expect(JSON.stringify(logs)).not.toMatch(/SA[A-Z2-7]{20}/);
  });

  it("/v1/status names each account's key and signer", async () => {
    expect(await harness({ policies, issuer, secrets: { ACCOUNT_SEEDS } }).status()).toMatchObject({
      mode: "operator",
      callout_account_key: issuer.getPublicKey(),
      accounts: [
        { name: "APP", public_key: app.getPublicKey(), signer: app.getPublicKey() },
        { name: "BILLING", public_key: billing.getPublicKey() },
      ],
      faults: [{ secret: "ACCOUNT_SEEDS" }],
    });
  });
});

describe("/v1/status", () => {
  it("gives public facts and no secret", async () => {
    const { status, bundle, issuer, curve } = harness({ xkey: true, now: () => 1_800_000_000_000 });
    const signer = issuer.getPublicKey();
    expect(await status()).toEqual({
      bundle: bundle.hash,
      mode: "config",
      now: 1_800_000_000_000,
      issuer: signer,
      xkey: curve.getPublicKey(),
      decision_api: true,
      accounts: [
        { name: "APP", signer },
        { name: "BILLING", signer },
      ],
      faults: [],
      providers: [{ provider: "corp", ok: true, keys: 1, age: 0 }],
    });
  });

  it("answers while the issuer's seed is at fault", async () => {
    const { faults } = await harness({ secrets: { ISSUER_SEED: undefined } }).status();
    expect(faults).toEqual([{ secret: "ISSUER_SEED", problem: "is not set" }]);
  });

  it("says of each provider whether its keys can be had, which /healthz ignores", async () => {
    const provider = (name) =>
      `{ name: ${name}, issuer: "https://${name}.example.com", audience: nats, jwks_uri: "https://${name}.example.com/keys", user_id: { prefix: ${name}- } }`;
    const { status, send } = harness({
      policies: `accounts: [APP]\nproviders: [${provider("up")}, ${provider("down")}]\nrole_binding: [{ user_account: APP, provider: [up, down] }]`,
      fetch: async (url) =>
        url.includes("up.") ? Response.json({ keys: [signingKey.publicJwk] }) : new Response("", { status: 500 }),
    });
    expect((await status()).providers).toMatchObject([
      { provider: "up", ok: true },
      { provider: "down", ok: false, reason: "provider_error" },
    ]);
    expect((await send("/healthz")).status).toBe(200);
  });
});
