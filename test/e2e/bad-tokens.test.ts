import { AuthorizationError } from "@nats-io/transport-node";
import { CompactSign, decodeJwt } from "jose";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { randomSecret } from "../../src/cli/deployment/deployment.ts";
import { createSigningKey, startIssuer, startStack } from "../support/stack.ts";

const policies = ({ issuer }) => `
accounts: [APP]
providers: [{ name: corp, issuer: "${issuer}", audience: nats }]
role_binding: [{ user_account: APP, roles: [user] }]
roles: [{ name: user, permissions: { publish: "work.>" } }]
`;

const now = () => Math.floor(Date.now() / 1000);
const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
const otherKey = await createSigningKey();

async function withPart(stack, index, replace) {
  const token = await stack.token();
  return token
    .split(".")
    .with(index, replace(decodeJwt(token)))
    .join(".");
}

const BAD_TOKENS = [
  ["missing", "token_missing", () => undefined],
  ["no JWT", "token_malformed", () => `opaque-${randomSecret()}`],
  ["cut short", "token_malformed", async (stack) => (await stack.token()).split(".", 2).join(".")],
  [
    "signed by another key under the right id",
    "bad_signature",
    (stack) => stack.token({}, { key: { ...otherKey, kid: stack.issuer.key().kid } }),
  ],
  ["altered", "bad_signature", (stack) => withPart(stack, 1, (claims) => encode({ ...claims, sub: "admin" }))],
  ["signed by an unknown key", "unknown_key", (stack) => stack.token({}, { key: otherKey })],
  ["expired", "token_expired", (stack) => stack.token({ exp: now() - 3600 })],
  ["expired within the clock skew", "token_expired", (stack) => stack.token({ exp: now() - 1 })],
  ["not yet valid", "token_not_yet_valid", (stack) => stack.token({ nbf: now() + 1800 })],
  ["without exp", "token_no_expiry", (stack) => stack.token({ exp: undefined })],
  ["of another issuer", "unknown_issuer", (stack) => stack.token({ iss: `${stack.issuer.url}/other` })],
  ["for another audience", "wrong_audience", (stack) => stack.token({ aud: "billing" })],
  ["for no audience", "wrong_audience", (stack) => stack.token({ aud: undefined })],
  ["unsigned", "token_unsigned", async (stack) => `${encode({ alg: "none" })}.${(await stack.token()).split(".")[1]}.`],
  [
    "signed with HS256 and the public key",
    "algorithm_not_allowed",
    async (stack) => {
      const { kid, publicJwk } = stack.issuer.key();
      return await new CompactSign(Buffer.from(JSON.stringify(decodeJwt(await stack.token()))))
        .setProtectedHeader({ alg: "HS256", kid })
        .sign(Buffer.from(JSON.stringify(publicJwk)));
    },
  ],
  ["over 32 KiB", "token_too_large", (stack) => stack.token({ padding: "x".repeat(25_000) })],
];

describe.each([
  { mode: "config", xkey: false, serverVersion: "v2.15.3" },
  { mode: "operator", xkey: true, serverVersion: "v2.15.3" },
  { mode: "config", xkey: true, serverVersion: "v2.10.29" },
  { mode: "operator", xkey: false, serverVersion: "v2.10.29" },
])("$mode mode, xkey $xkey, nats-server $serverVersion", (options) => {
  let stack;
  beforeAll(async () => {
    // The server would wait for longer than a test may run, so each refusal below is an answer and no time-out.
    stack = await startStack({ ...options, policies, authTimeout: 600 });
  });
  afterAll(() => stack?.stop());

  it.each(BAD_TOKENS)("refuses a token that is %s with %s", async (_title, reason, make) => {
    const { error, decision } = await stack.login(await make(stack));
    expect(error).toBeInstanceOf(AuthorizationError);
    expect(decision).toMatchObject({ decision: "deny", reason });
    // The server logs the reason only from a response whose signature it has verified.
    expect(await stack.logs.server.waitFor(new RegExp(decision.id))).toContain(reason);
  });

  it("accepts a token of just under 32 KiB", async () => {
    const token = await stack.token({ padding: "x".repeat(24_000) });
    expect(token.length).toBeGreaterThan(32_000);
    expect((await stack.login(token)).error).toBeUndefined();
  });

  it("fetches from no address that a token names", async () => {
    const stranger = await startIssuer();
    onTestFinished(stranger.stop);
    const header = { jku: stranger.jwksUrl, x5u: stranger.jwksUrl, jwk: stranger.key().publicJwk };
    expect(await stack.refusal(await stranger.token())).toMatchObject({ reason: "unknown_issuer" });
    expect(await stack.refusal(await stranger.token({ iss: stack.issuer.url }, { header }))).toMatchObject({
      reason: "unknown_key",
    });
    expect(stranger.requests).toEqual([]);
  });

  it("leaves no token and no secret in the log of the Worker, the relay or the server", async () => {
    const good = await stack.token({ sub: "logged-user" });
    const tokens = [good, ...(await Promise.all(BAD_TOKENS.map(([, , make]) => make(stack))))].filter(Boolean);
    for (const token of tokens) {
      await stack.login(token);
      await stack.login(undefined, { user: "device", pass: token });
    }
    // The server names the client when it logs a violation.
    (await stack.connect(good)).publish("forbidden.subject");
    expect(await stack.logs.server.waitFor(/Publish Violation.*forbidden\.subject/)).toContain("logged-user");

    const { secrets, deployment, logs } = stack;
    const pieces = tokens.flatMap((token) => token.split(".").slice(-2)).filter(Boolean);
    const needles = [...pieces, ...Object.values(secrets), deployment.relayPassword].map((text) => text.slice(0, 48));
    for (const [name, log] of Object.entries(logs)) {
      const text = log.text();
      expect(text, name).not.toBe("");
      expect(
        needles.filter((needle) => text.includes(needle)),
        name,
      ).toEqual([]);
    }
  });
});

describe("a relay with the wrong token", () => {
  it("gets 401 and nothing signed, so that not even a valid token logs in", async () => {
    const wrong = randomSecret();
    const stack = await startStack({ policies, authTimeout: 3, relay: { env: { RELAY_TOKEN: wrong } } });
    onTestFinished(stack.stop);
    const auth = await stack.admin("AUTH");
    const requests = auth.subscribe("$SYS.REQ.USER.AUTH", { max: 1 });
    await auth.flush();

    await expect(stack.connect({ sub: "user-1" })).rejects.toThrow(/Authorization Violation|Authentication Timeout/);
    await stack.logs.worker.waitFor({ event: "unauthorized" });
    await stack.logs.relay.waitFor(/401/);

    const { value: request } = await requests[Symbol.asyncIterator]().next();
    const post = (token) =>
      fetch(`${stack.workerUrl}/v1/callout`, {
        method: "POST",
        headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
        body: JSON.stringify({ requests: [{ payload: request.string() }] }),
      });
    const refused = await post(wrong);
    expect(refused.status).toBe(401);
    expect(await refused.text()).not.toContain("eyJ");
    expect(stack.logs.worker.entries({ event: "login" })).toEqual([]);
    expect(stack.logs.worker.text() + stack.logs.relay.text()).not.toContain(wrong);
    expect((await post(stack.secrets.RELAY_TOKEN)).status).toBe(200);
  });
});
