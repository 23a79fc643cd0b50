import { encodeAccount, newScopedSigner } from "@nats-io/jwt";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { RELAY_USER } from "../../src/cli/deployment/deployment.ts";
import { sentinelCreds, sentinelJwt, userCreds } from "../../src/cli/deployment/jwts.ts";
import { CALLOUT_SUBJECT } from "../../src/relay/request.ts";
import { doctor, during, expectAllOk, expectOnly, startSite, UNAIDED } from "../cli/doctor/support.ts";
import { createDeployment, creds } from "../support/stack.ts";

const other = createDeployment({ mode: "operator", xkey: true, accounts: ["APP"] });
const STRANGER = { ISSUER_SEED: other.callout.signing.seed };
const LIMITS = { subs: -1, data: -1, payload: -1, conn: -1, wildcards: true };

describe.each([
  ["with an xkey", { xkey: true }],
  ["on nats-server 2.10, with no xkey and with sentinel creds", { serverVersion: "v2.10.29" }],
])("operator mode %s", (_, options) => {
  let stack;
  let deployment;
  let app;
  let sentinel;
  beforeAll(async () => {
    stack = await startSite({ mode: "operator", ...options });
    ({ deployment } = stack);
    [app] = deployment.accounts;
    if (!stack.server.defaultSentinel) sentinel = [creds(await sentinelCreds(deployment))];
  });
  afterAll(() => stack?.stop());

  const examine = (changes = {}) => doctor(stack, { sentinel, ...changes });

  /** The server, with one account's JWT issued anew with these claims. */
  async function withAccount({ name, identity, signing }, claims, examination) {
    const all = { limits: LIMITS, signing_keys: [signing.publicKey], ...claims };
    const jwt = await encodeAccount(name, identity.publicKey, all, { signer: deployment.operator.seed });
    const editConfig = (text) => text.replace(new RegExp(`(${identity.publicKey}: )".*"`), `$1"${jwt}"`);
    await during(stack, "server", { editConfig }, examination);
  }

  async function expectAccountFault(inFile, onLogin) {
    expectOnly(await examine({ token: undefined }), "accounts", inFile);
    expectOnly(await examine({ serverFile: UNAIDED.serverFile }), "accounts", onLogin);
  }

  test("a healthy deployment is all ok, and says where the token landed", async () => {
    const report = await examine();
    expectAllOk(report);
    expect(report.line("sentinel").state).toBe("ok");
    expect(report.line("login").detail).toContain("as user-1, to account APP");
  });

  test("a narrow relay user is no fault", async () => {
    const permissions = { sub: { allow: [CALLOUT_SUBJECT] }, pub: { deny: [">"] }, resp: { max: 1, ttl: 0 } };
    const nats = { creds: await userCreds(deployment.callout, RELAY_USER, deployment.relayUser, permissions) };
    const report = await examine({ settings: { nats } });
    expect(report.broken).toEqual([]);
    for (const link of ["sentinel", "xkey", "issuer", "login"]) expect(report.line(link).state).toBe("ok");
  });

  test("clients have no sentinel", async () => {
    const report = await during(stack, "server", { defaultSentinel: false }, () => examine({ sentinel: undefined }));
    expectOnly(report, "sentinel", /does not reach the callout/);
  });

  test("the sentinel lands clients in another account, with no callout", async () => {
    const misplaced = { ...deployment, callout: app };
    if (sentinel)
      expectOnly(await examine({ sentinel: [creds(await sentinelCreds(misplaced))] }), "sentinel", /gets in/);
    else {
      const line = `default_sentinel: "${await sentinelJwt(misplaced)}"`;
      const report = await during(stack, "server", { defaultSentinel: false, config: line }, examine);
      expectOnly(report, "sentinel", `gets in, to account ${app.identity.publicKey}`);
    }
  });

  test("the relay's creds are of another account", async () => {
    const nats = { creds: await userCreds(app, RELAY_USER, deployment.relayUser) };
    const settings = { nats, authTimeoutMs: 2000 };
    const report = await during(stack, "server", { authTimeout: 2 }, () => examine({ ...UNAIDED, settings }));
    expectOnly(report, "relay-account", `the callout is in ${deployment.callout.identity.publicKey}`);
  });

  test("the relay's account has no callout", async () => {
    await withAccount(deployment.callout, {}, async () => expectOnly(await examine(UNAIDED), "callout", /callout/));
  });

  test("the callout may not place users in an account", async () => {
    const authorization = { auth_users: [deployment.relayUser.publicKey], xkey: deployment.xkey?.publicKey };
    await withAccount(deployment.callout, { authorization }, () =>
      expectAccountFault(/allowed_accounts/, /not permitted/),
    );
  });

  test("an account lacks the Worker's signing key", async () => {
    await withAccount(app, { signing_keys: [] }, () =>
      expectAccountFault(/does not have the Worker's/, /is not known/),
    );
  });

  test("an account's signing key is scoped", async () => {
    const signing_keys = [newScopedSigner(app.signing.publicKey, "member", {})];
    await withAccount(app, { signing_keys }, () => expectAccountFault(/scoped/, /not valid/));
  });

  test("the Worker lacks an account's seed", async () => {
    const report = await during(stack, "worker", { secrets: { ACCOUNT_SEEDS: undefined } }, examine);
    expectOnly(report, "secrets", /no seed for account APP/);
  });

  test("the Worker is built for config mode", async () => {
    const bundle = { ...stack.bundle, mode: "config", calloutAccountKey: undefined };
    expectOnly(await during(stack, "worker", { bundle }, examine), "mode", /server is in operator mode/);
  });

  test("the Worker answers for another account, which the server minds only without an xkey", async () => {
    const bundle = { ...stack.bundle, calloutAccountKey: other.callout.identity.publicKey };
    const report = await during(stack, "worker", { bundle }, examine);
    if (options.xkey) expect(report).toMatchObject({ broken: [], warning: ["issuer"], unchecked: [] });
    else expectOnly(report, "issuer", other.callout.identity.publicKey);
  });

  test("the Worker signs with a stranger's key, which this server lets pass: a warning", async () => {
    const report = await during(stack, "worker", { secrets: STRANGER }, examine);
    expect(report).toMatchObject({ broken: [], warning: ["issuer"], unchecked: [] });
  });
});

test("a recent server with no xkey minds a stranger's key in operator mode", async () => {
  const stack = await startSite({ mode: "operator", secrets: STRANGER });
  onTestFinished(stack.stop);
  expectOnly(await doctor(stack), "issuer", /no signing key of the callout account/);
});
