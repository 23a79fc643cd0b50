import { Buffer } from "node:buffer";
import nkeys from "nkeys.js";
import { describe, expect, it } from "vitest";
import { encodePublicKey, importSeed } from "../../src/nats/nkey.ts";
import { createRequestOpener } from "../../src/nats/request.ts";
import { fitsMaxPayload, MAX_ANSWER_BYTES, signResponse, signUser, toPayload } from "../../src/nats/response.ts";
import { seedOf, standInServer } from "./stand-in-server.ts";

const issuer = await importSeed("account", seedOf(nkeys.createAccount()));
const xkey = await importSeed("curve", seedOf(nkeys.createCurve()));
const stamp = { id: "decision-1", issuedAt: 1_800_000_000 };
const user = {
  name: "zoë",
  account: "APP",
  expires: 1_800_000_600,
  permissions: {
    pub: { allow: [], deny: [">"] },
    sub: { allow: ["orders.> workers"], deny: ["orders.secret"] },
    resp: { max: 1, ttl: -1 },
  },
  limits: { subs: 10, payload: -1 },
};

describe.each([
  ["plain", undefined],
  ["sealed", xkey],
])("a %s callout", (_, key) => {
  const server = standInServer({ xkey: key?.publicKey, issuer: issuer.publicKey });
  const open = createRequestOpener(key ? [key] : []);

  it("yields the client's credentials and connection", async () => {
    expect(await open(server.request({ auth_token: "t", user: "zoë", pass: "p" }))).toMatchObject({
      serverId: server.id,
      userNkey: server.userNkey,
      expectedIssuer: issuer.publicKey,
      credentials: { token: "t", user: "zoë", password: "p" },
      client: { host: "10.1.2.3", type: "nats" },
      server: { name: "n1" },
    });
  });

  it("is answered with JWTs that @nats-io/jwt verifies", async () => {
    const request = await open(server.request({}));
    const jwt = await signUser(request, user, issuer, stamp);
    const answer = server.read({ payload: toPayload(request, await signResponse(request, { jwt }, issuer, stamp)) });
    const common = { jti: stamp.id, iat: stamp.issuedAt, iss: issuer.publicKey, sub: server.userNkey };

    expect(answer.text).toMatch(/^eyJ/);
    expect(answer.response).toEqual({
      ...common,
      aud: server.id,
      nats: { jwt, type: "authorization_response", version: 2 },
    });
    expect(answer.user).toEqual({
      ...common,
      aud: "APP",
      exp: user.expires,
      name: expect.any(String),
      nats: { ...user.permissions, subs: 10, payload: -1, data: -1, type: "user", version: 2 },
    });
    expect(JSON.parse(Buffer.from(jwt.split(".")[1], "base64url").toString()).name).toBe("zoë");
  });

  it.each([-3600, 3600])("is accepted from a host whose clock is %i seconds off", async (offset) => {
    const iat = Math.floor(Date.now() / 1000) + offset;
    expect(await open(server.request({}, { claims: { iat, exp: iat + 2 } }))).toMatchObject({ serverId: server.id });
  });

  it("drops the token that an old server puts in client_info.user", async () => {
    const request = await open(server.request({ auth_token: "secret" }, { nats: { client_info: { user: "secret" } } }));
    expect(JSON.stringify(request.client)).toBe("{}");
  });

  it.each([
    ["another audience", { claims: { aud: "APP" } }],
    ["another type", { nats: { type: "user" } }],
    ["another algorithm", { header: { alg: "none" } }],
    ["no nats claim", { claims: { nats: null } }],
    ["no user key", { nats: { user_nkey: undefined } }],
    ["an account key for a user key", { nats: { user_nkey: issuer.publicKey } }],
    ["an account key for a server id", { nats: { server_id: { id: issuer.publicKey } } }],
    ["a list for connect options", { nats: { connect_opts: [] } }],
    ["no client", { nats: { client_info: undefined } }],
  ])("with %s is malformed", async (_, changes) => {
    expect(await open(server.request({}, changes))).toBe("malformed_request");
  });

  it("that is cut short is malformed", async () => {
    const jwt = server.jwt({});
    for (const length of [0, 10, 47, 200, jwt.lastIndexOf("."), jwt.lastIndexOf(".") + 1, jwt.length - 2]) {
      expect(await open(server.wrap(jwt.slice(0, length)))).toBe("malformed_request");
    }
  });

  it("must be signed by the server that it names", async () => {
    const other = nkeys.createServer();
    const [header, , signature] = server.jwt({ auth_token: "a" }).split(".");
    for (const item of [
      server.request({}, { signer: other }),
      server.request({}, { signer: other, claims: { iss: other.getPublicKey() } }),
      server.request({}, { claims: { iss: other.getPublicKey() } }),
      server.wrap([header, server.jwt({ auth_token: "b" }).split(".")[1], signature].join(".")),
    ]) {
      expect(await open(item)).toBe("bad_request_signature");
    }
  });

  it.each([
    [null],
    [7],
    ["text"],
    [[]],
    [{}],
    [{ payload: 7 }],
    [{ payload: "!", xkey: "X" }],
    [{ payload: "", xkey: 7 }],
  ])("item %j is malformed", async (item) => {
    expect(await open(item)).toBe("malformed_request");
  });

  it("fits max_payload up to the last byte that reaches the server", async () => {
    const request = await open(server.request({}));
    const size = (response) => Buffer.byteLength(toPayload(request, response), key ? "base64" : "utf8");
    const largest = "e".repeat(MAX_ANSWER_BYTES - size(""));
    expect([fitsMaxPayload(request, largest), fitsMaxPayload(request, `${largest}e`)]).toEqual([true, false]);
  });
});

describe("encryption", () => {
  const sealing = standInServer({ xkey: xkey.publicKey });

  it("tells a missing, an unwanted and a wrong xkey apart", async () => {
    const elsewhere = standInServer({ xkey: nkeys.createCurve().getPublicKey() });
    expect(await createRequestOpener([xkey])(standInServer().request({}))).toBe("xkey_required");
    expect(await createRequestOpener([])(sealing.request({}))).toBe("xkey_unexpected");
    expect(await createRequestOpener([xkey])(elsewhere.request({}))).toBe("xkey_mismatch");
  });

  it("notices a changed byte", async () => {
    const item = sealing.request({});
    const bytes = Buffer.from(item.payload, "base64");
    bytes[100] ^= 1;
    expect(await createRequestOpener([xkey])({ ...item, payload: bytes.toString("base64") })).toBe("xkey_mismatch");
  });

  it("refuses a sender key that is no curve key, or that forces a known secret", async () => {
    for (const sender of [sealing.id, encodePublicKey("curve", new Uint8Array(32))]) {
      expect(await createRequestOpener([xkey])({ ...sealing.request({}), xkey: sender })).toBe("malformed_request");
    }
  });

  it("seals each answer under a new nonce", async () => {
    const request = await createRequestOpener([xkey])(sealing.request({}));
    expect(toPayload(request, "same")).not.toBe(toPayload(request, "same"));
  });
});
