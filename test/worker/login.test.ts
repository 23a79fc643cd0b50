import { Buffer } from "node:buffer";
import { hashSync } from "bcryptjs";
import { SignJWT, UnsecuredJWT } from "jose";
import nkeys from "nkeys.js";
import { describe, expect, it } from "vitest";
import { createSigningKey } from "../../src/cli/stack/issuer.ts";
import { MAX_JITTER } from "../../src/worker/login.ts";
import { seedOf } from "../nats/stand-in-server.ts";
import { bundleOf } from "../support/policy.ts";
import { harness, ISSUER, newToken, POLICIES, PROVIDER, RULES, signingKey, tokenFor } from "./harness.ts";

const seconds = () => Math.floor(Date.now() / 1000);

describe.each([false, true])("with xkey %s", (xkey) => {
  it("config mode signs a user for the account by name, with what the role allows", async () => {
    const { login, issuer, server } = harness({ xkey });
    const { response, user } = await login();
    const signed = { iss: issuer.getPublicKey(), sub: server.userNkey };
    expect(response).toMatchObject({ ...signed, aud: server.id });
    expect(user).toMatchObject({ ...signed, aud: "APP", name: "dev-1" });
    expect(user.nats).toEqual({
      pub: { allow: ["jobs.>", "site.north"], deny: ["jobs.purge"] },
      sub: { allow: expect.toSatisfy((list) => list.toSorted().join() === "_INBOX_dev-1.>,status.>"), deny: [] },
      subs: -1,
      payload: -1,
      data: -1,
      type: "user",
      version: 2,
    });
    expect(response.nats.issuer_account).toBeUndefined();
  });

  it("operator mode signs with each account's key, and names the account of a signing key", async () => {
    const [callout, calloutSigner, app, appSigner, billing] = Array.from({ length: 5 }, () => nkeys.createAccount());
    const { login } = harness({
      xkey,
      issuer: calloutSigner,
      expectedIssuer: callout.getPublicKey(),
      policies: `nats: { mode: operator, callout_account_key: ${callout.getPublicKey()} }
accounts: [{ name: APP, public_key: ${app.getPublicKey()} }, { name: BILLING, public_key: ${billing.getPublicKey()} }]
providers: [${PROVIDER}]${RULES}`,
      secrets: {
        ACCOUNT_SEEDS: JSON.stringify({ APP: seedOf(appSigner) }),
        ACCOUNT_SEEDS_2: JSON.stringify({ BILLING: seedOf(billing) }),
      },
    });

    const { response, user, log } = await login();
    expect(response).toMatchObject({
      iss: calloutSigner.getPublicKey(),
      nats: { issuer_account: callout.getPublicKey() },
    });
    expect(user).toMatchObject({ iss: appSigner.getPublicKey(), nats: { issuer_account: app.getPublicKey() } });
    expect(log.warnings).toEqual([]);

    const direct = (await login({ team: "billing" })).user;
    expect([direct.iss, direct.nats.issuer_account]).toEqual([billing.getPublicKey(), undefined]);
  });

  it("a refusal is signed, and tells the server only the code and the id", async () => {
    const { response, error, user, log } = await harness({ xkey }).login({ team: "sales" });
    expect(error).toBe(`no_binding (id ${response.jti})`);
    expect(user).toBeUndefined();
    expect(log).toMatchObject({ decision: "deny", reason: "no_binding", provider: "corp", user_id: "dev-1" });
  });
});

describe("a bad token", () => {
  const claims = { iss: ISSUER, aud: "nats", sub: "dev-1", team: "ops", exp: seconds() + 3600 };
  const forged = async () => tokenFor({}, { ...(await createSigningKey()), kid: signingKey.kid });

  it.each([
    ["token_missing", () => undefined],
    ["token_malformed", () => newToken()],
    ["token_too_large", () => tokenFor({ padding: "x".repeat(32 * 1024) })],
    ["bad_signature", forged],
    ["token_expired", () => tokenFor({ exp: seconds() - 3600 })],
    ["token_expired", () => tokenFor({ exp: seconds() - 1 })],
    ["token_not_yet_valid", () => tokenFor({ nbf: seconds() + 3600 })],
    ["token_no_expiry", () => tokenFor({ exp: undefined })],
    ["unknown_issuer", () => tokenFor({ iss: "https://other.example.com" })],
    ["wrong_audience", () => tokenFor({ aud: "portal" })],
    ["token_unsigned", () => new UnsecuredJWT(claims).encode()],
    ["algorithm_not_allowed", () => new SignJWT(claims).setProtectedHeader({ alg: "HS256" }).sign(Buffer.alloc(32))],
  ])("gets a signed refusal with %s, and stays out of the log", async (reason, make) => {
    const { connect, logs } = harness();
    const token = await make();
    const { error, log } = await connect({ auth_token: token }, { nats: { client_info: { user: token } } });
    expect(error).toBe(`${reason} (id ${log.id})`);
    expect(log).toMatchObject({ decision: "deny", reason });
    for (const part of token?.split(".").filter(Boolean) ?? []) expect(JSON.stringify(logs)).not.toContain(part);
  });
});

describe("the session", () => {
  it("ends up to a few percent before session.max, at different times for different logins", async () => {
    const now = Date.now();
    const { batch, server } = harness({ now: () => now });
    const results = await batch(Array(20).fill(server.request({ auth_token: await tokenFor() })));
    const lengths = results.map((result) => server.read(result).user).map(({ iat, exp }) => exp - iat);
    expect(Math.max(...lengths)).toBeLessThanOrEqual(3600);
    expect(Math.min(...lengths)).toBeGreaterThanOrEqual(3600 * (1 - MAX_JITTER));
    expect(new Set(lengths).size).toBeGreaterThan(1);
  });

  it("ends exactly with a token that expires sooner", async () => {
    const exp = seconds() + 600;
    expect((await harness().login({ exp })).user.exp).toBe(exp);
  });
});

describe("the user JWT", () => {
  it.each(["$G", "constructor"])("names account %s of policies that have no list of accounts", async (account) => {
    const policies = `providers: [${PROVIDER}]\nrole_binding: [{ user_account: ${account} }]`;
    expect((await harness({ policies }).login()).user.aud).toBe(account);
  });

  it("carries a role's limits on subscriptions and payload", async () => {
    const { user } = await harness({ policies: `${POLICIES}    limits: { subs: 5, payload: 1024 }` }).login();
    expect(user.nats).toMatchObject({ subs: 5, payload: 1024, data: -1 });
  });

  it("is refused when the answer would not fit max_payload", async () => {
    const { login } = harness({ policies: POLICIES.replace('"site.', `"${"s".repeat(200)}.`) });
    const sites = (count) => Array.from({ length: count }, (_, i) => `${i}`);
    expect((await login({ site: sites(2500) })).user.nats.pub.allow).toHaveLength(2501);
    expect((await login({ site: sites(3000) })).error).toMatch(/^jwt_too_large /);
  });
});

describe("the log", () => {
  it("has one line for a login, with all that was decided", async () => {
    const { login, logs, bundle } = harness({ now: () => Date.UTC(2020, 0, 1) });
    const { user } = await login({ site: "a.b" });
    expect(logs).toEqual([
      {
        time: "2020-01-01T00:00:00.000Z",
        level: "info",
        event: "login",
        id: user.jti,
        decision: "allow",
        provider: "corp",
        user_id: "dev-1",
        account: "APP",
        binding: "ops",
        roles: ["ops"],
        grants: [],
        warnings: [{ code: "dropped_resource", message: expect.stringContaining("claims.site") }],
        client: "10.1.2.3",
        server: "n1",
        expires: user.exp,
        bundle: bundle.hash,
      },
    ]);
  });

  it("holds no password, not even one typed as the user name", async () => {
    const password = newToken();
    const users = `users: [{ user: job, password_hash: "${hashSync(password, 4)}", account: APP, roles: [ops] }]`;
    const { connect, logs } = harness({ policies: `${POLICIES}${users}` });
    expect((await connect({ user: "job", pass: password })).user.name).toBe("job");
    expect((await connect({ user: "job", pass: `${password}!` })).log.reason).toBe("wrong_password");
    expect((await connect({ user: password, pass: "job" })).log.reason).toBe("wrong_password");
    expect(JSON.stringify(logs)).not.toContain(password);
  });

  it("warns when the server expects another issuer, and so will refuse our answer", async () => {
    const { log } = await harness({ expectedIssuer: nkeys.createAccount().getPublicKey() }).login();
    expect(log.warnings).toMatchObject([{ code: "issuer_mismatch" }]);
  });

  it("says where a bug struck without its message, and the login is refused", async () => {
    const bundle = bundleOf(POLICIES);
    Object.defineProperty(bundle.roles, "ops", {
      get() {
        throw new RangeError("quotes a claim\n    at which it looks like a frame");
      },
    });
    const { error, log } = await harness({ bundle }).login();
    expect(error).toMatch(/^internal_error /);
    expect(log).toMatchObject({ level: "error", detail: expect.stringMatching(/^RangeError at .*login\.test\.ts/) });
    expect(log.detail).not.toMatch(/claim|frame/);
  });
});
