// What nats-server does with a callout, on the configs that we generate. The service here is the test itself.
import { decode, encodeAuthorizationResponse, encodeUser } from "@nats-io/jwt";
import { createAccount, fromCurveSeed } from "nkeys.js";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { createDeployment, RELAY_USER } from "../../src/cli/deployment/deployment.ts";
import { relayCreds } from "../../src/cli/deployment/jwts.ts";
import { canPublish, connectOnce, creds, loginOptions } from "../support/stack/clients.ts";
import { AUTH_TIMEOUT, SERVER_VERSIONS, startServer } from "../support/stack/processes.ts";

const bytes = (text) => new TextEncoder().encode(text);
const REFUSED = /Authorization Violation/;

async function connectAsRelay(deployment, server) {
  const login =
    deployment.mode === "operator"
      ? { authenticator: creds(await relayCreds(deployment)) }
      : { user: RELAY_USER, pass: deployment.relayPassword };
  return await connectOnce({ servers: server.url, ...login });
}

async function startBareCallout({ mode, xkey = false, accounts = ["APP"], ...options }) {
  const deployment = createDeployment({ mode, xkey, accounts });
  const server = await startServer({ deployment, ...options });
  const { callout } = deployment;
  const operator = mode === "operator";
  const curve = xkey && fromCurveSeed(bytes(deployment.xkey.seed));
  const service = await connectAsRelay(deployment, server);

  function userJwt(request, { account = deployment.accounts[0], name = "user-1", claims = {}, ...encoding }) {
    const user = request.nats.user_nkey;
    return operator
      ? encodeUser(name, user, account.identity.publicKey, claims, { signer: account.signing.seed, ...encoding })
      : encodeUser(name, user, callout.signing.seed, claims, { aud: account.name, ...encoding });
  }

  /** One login, answered with a user JWT that has these changes, or with `error`. */
  async function login({ error, token = "opaque-token", ...changes } = {}) {
    const subscription = service.subscribe("$SYS.REQ.USER.AUTH", { max: 1 });
    await service.flush();
    const outcome = connectOnce(await loginOptions(deployment, server, token)).then(
      (client) => ({ client }),
      (failure) => ({ failure: failure.message }),
    );
    const { value: message } = await subscription[Symbol.asyncIterator]().next();
    const serverXkey = message.headers?.get("Nats-Server-Xkey");
    const jwt = new TextDecoder().decode(curve ? curve.open(message.data, serverXkey) : message.data);
    const request = decode(jwt);
    const response = await encodeAuthorizationResponse(
      request.nats.user_nkey,
      request.nats.server_id.id,
      operator ? callout.identity.publicKey : callout.signing.seed,
      error ? { error } : { jwt: await userJwt(request, changes) },
      operator ? { signer: callout.signing.seed } : {},
    );
    message.respond(curve ? curve.seal(bytes(response), serverXkey) : response);
    return { ...(await outcome), message, jwt, request, serverXkey };
  }

  return { deployment, server, login, stop: () => service.close().then(server.stop) };
}

async function accountOf(client) {
  return (await client.request("$SYS.REQ.USER.INFO", "", { timeout: 30_000 })).json().data.account;
}

describe.each(SERVER_VERSIONS)("nats-server %s", (version) => {
  describe.each(["config", "operator"])("in %s mode", (mode) => {
    let bare;
    beforeAll(async () => {
      bare = await startBareCallout({ mode, version });
    });
    afterAll(() => bare?.stop());

    it("signs a request with its own id, its deadline and a fresh user key", async () => {
      const { jwt, request } = await bare.login();
      expect(JSON.parse(Buffer.from(jwt.split(".")[0], "base64url")).alg).toBe("ed25519-nkey");
      expect(request).toMatchObject({ aud: "nats-authorization-request", iss: request.nats.server_id.id });
      expect(request.nats.server_id.version).toBe(version.slice(1));
      expect(request.nats.connect_opts.auth_token).toBe("opaque-token");
      expect([AUTH_TIMEOUT - 1, AUTH_TIMEOUT]).toContain(request.exp - request.iat);
      expect((await bare.login()).request.nats.user_nkey).not.toBe(request.nats.user_nkey);
    });

    it("places the user in the account that the JWT names", async () => {
      const [app] = bare.deployment.accounts;
      expect(await accountOf((await bare.login()).client)).toBe(mode === "config" ? "APP" : app.identity.publicKey);
    });

    it("logs the error text, and keeps it from the client", async () => {
      const { failure } = await bare.login({ error: "some_reason" });
      expect(failure).toMatch(REFUSED);
      expect(failure).not.toContain("some_reason");
      await bare.server.log.waitFor(/some_reason/);
    });

    it("allows no leeway on exp or nbf", async () => {
      const now = Math.floor(Date.now() / 1000);
      expect((await bare.login({ exp: now - 2 })).failure).toMatch(REFUSED);
      expect((await bare.login({ nbf: now + 25 })).failure).toMatch(REFUSED);
    });

    it("logs a user under the JWT's name and not its token", async () => {
      const { client } = await bare.login({ name: "named-user", claims: { pub: { deny: [">"] } } });
      expect(await canPublish(client, "named.try")).toBe(false);
      const line = await bare.server.log.waitFor(/Violation.*named\.try/);
      expect(line).toContain("named-user");
      expect(line).not.toContain("opaque-token");
    });

    it("passes on a token of 32 KiB", async () => {
      const token = "t".repeat(32 * 1024);
      expect((await bare.login({ token })).request.nats.connect_opts.auth_token).toBe(token);
    });

    it(mode === "config" ? "lets the callout use the system account" : "keeps to the allowed accounts", async () => {
      const { client, failure } = await bare.login({ account: bare.deployment.system });
      if (mode === "config") expect(await accountOf(client)).toBe("SYS");
      else expect(failure).toMatch(REFUSED);
    });

    it(mode === "config" ? "forbids issuer_account" : "refuses a signing key that the account lacks", async () => {
      const claims = { issuer_account: bare.deployment.callout.signing.publicKey };
      const { failure } = await bare.login(mode === "config" ? { claims } : { signer: createAccount() });
      expect(failure).toMatch(REFUSED);
    });

    it("seals to the xkey, with a key of its own that changes at each start", async () => {
      const sealed = await startBareCallout({ mode, version, xkey: true });
      onTestFinished(sealed.stop);
      const { client, message, serverXkey } = await sealed.login();
      expect(message.string()).toMatch(/^xkv1/);
      expect(client.info.xkey).toBe(serverXkey);

      await sealed.server.restart();
      const direct = await connectAsRelay(sealed.deployment, sealed.server);
      expect(direct.info.xkey).toMatch(/^X/);
      expect(direct.info.xkey).not.toBe(serverXkey);
    });

    it("reads awkward account names as text", async () => {
      const accounts = [
        "$G",
        "$HOME",
        'a"b',
        "it's",
        "back\\slash",
        "include",
        "x#y}",
        ...(mode === "operator" ? ["日本"] : []),
      ];
      const awkward = await startBareCallout({ mode, version, accounts, jetstream: true });
      onTestFinished(awkward.stop);
      for (const account of awkward.deployment.accounts) {
        const { client } = await awkward.login({ account });
        expect(await accountOf(client)).toBe(mode === "config" ? account.name : account.identity.publicKey);
      }
    });
  });

  it("turns away a client that has no sentinel, unless there is a default one", async () => {
    const bare = await startBareCallout({ mode: "operator", version, defaultSentinel: false });
    onTestFinished(bare.stop);
    await expect(connectOnce({ servers: bare.server.url, token: "opaque-token" })).rejects.toThrow(REFUSED);
    expect((await bare.login()).failure).toBeUndefined();

    const restarted = bare.server.restart({ defaultSentinel: true });
    if (version === "v2.10.29") await expect(restarted).rejects.toThrow(/unknown field "default_sentinel"/);
    else await expect(restarted).resolves.toBeUndefined();
  });
});
