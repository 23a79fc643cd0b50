import { randomBytes } from "node:crypto";
import nkeys from "nkeys.js";
import { createSigningKey, signToken } from "../../src/cli/stack/issuer.ts";
import { createWorker } from "../../src/worker/index.ts";
import { seedOf, standInServer } from "../nats/stand-in-server.ts";
import { bundleOf } from "../support/policy.ts";

export const ISSUER = "https://id.example.com";
export const signingKey = await createSigningKey();
export const newToken = () => randomBytes(24).toString("base64url");

export const PROVIDER = `{ name: corp, issuer: "${ISSUER}", audience: nats, jwks: { keys: [${JSON.stringify(signingKey.publicJwk)}] } }`;

export const RULES = `
role_binding:
  - { name: ops, user_account: APP, match: [{ claim: team, value: ops }], roles: [ops] }
  - { name: billing, user_account: BILLING, match: [{ claim: team, value: billing }], roles: [ops] }
roles:
  - name: ops
    permissions:
      publish: { allow: ["jobs.>", "site.{{ claims.site }}"], deny: jobs.purge }
      subscribe: "status.>"
`;

export const POLICIES = `accounts: [APP, BILLING]\nproviders: [${PROVIDER}]\n${RULES}`;

export function tokenFor(claims = {}, key = signingKey) {
  const exp = Math.floor(Date.now() / 1000) + 86_400;
  return signToken(key, { iss: ISSUER, aud: "nats", sub: "dev-1", team: "ops", site: "north", exp, ...claims });
}

/** The app in this process, with fresh secrets and a stand-in for nats-server. An `undefined` secret is removed. */
export function harness({
  policies = POLICIES,
  xkey = false,
  secrets = {},
  issuer = nkeys.createAccount(),
  ...rest
} = {}) {
  const { expectedIssuer = issuer.getPublicKey(), bundle = bundleOf(policies), ...options } = rest;
  const curve = xkey ? nkeys.createCurve() : undefined;
  const tokens = { relay: newToken(), api: newToken() };
  const env = {
    ISSUER_SEED: seedOf(issuer),
    XKEY_SEED: curve && seedOf(curve),
    RELAY_TOKEN: tokens.relay,
    API_TOKEN: tokens.api,
    ...secrets,
  };
  const server = standInServer({ xkey: curve?.getPublicKey(), issuer: expectedIssuer });
  const logs = [];
  const background = [];
  const context = { waitUntil: (work) => background.push(work) };
  const app = createWorker(bundle, {
    log: (entry) => logs.push(JSON.parse(JSON.stringify(entry))),
    fetch: () => Promise.reject(new Error("This test has no network")),
    ...options,
  });

  /** A GET without a body, else a POST. */
  function send(path, { token = undefined, body = undefined, headers = {}, withEnv = env } = {}) {
    const isRaw = body === undefined || typeof body === "string" || body instanceof ReadableStream;
    const init = {
      method: body === undefined ? "GET" : "POST",
      headers: { ...(token !== undefined && { authorization: `Bearer ${token}` }), ...headers },
      body: isRaw ? body : JSON.stringify(body),
      duplex: "half",
    };
    return app.request(path, init, withEnv, context);
  }

  async function batch(requests, wait) {
    const response = await send("/v1/callout", { token: tokens.relay, body: { requests, wait } });
    if (response.status !== 200) throw new Error(`HTTP ${response.status}: ${await response.text()}`);
    return (await response.json()).responses;
  }

  /** Takes CONNECT's fields. Gives the verified answer, and its log line. */
  async function connect(fields, changes) {
    const [result] = await batch([server.request(fields, changes)]);
    const answer = server.read(result);
    return { ...answer, log: logs.find(({ id }) => id === answer.response.jti) };
  }

  const login = async (claims, changes) => connect({ auth_token: await tokenFor(claims) }, changes);
  const check = (body) => send("/v1/check", { token: tokens.api, body });
  const status = async () => (await send("/v1/status", { token: tokens.relay })).json();
  return {
    app,
    bundle,
    env,
    issuer,
    curve,
    tokens,
    server,
    logs,
    background,
    send,
    batch,
    connect,
    login,
    check,
    status,
  };
}
