import { generateKeyPairSync, sign as signBytes } from "node:crypto";
import * as fc from "fast-check";
import { exportJWK, SignJWT } from "jose";
import { describe, expect, test } from "vitest";
import { IDENTITY_REASONS } from "../../src/identity/reasons.ts";
import { createWorld, DISCOVERY, ISSUER, JWKS, makeKey, policies, START, sign } from "./world.ts";

const key = await makeKey("one");
const stranger = await makeKey("one");
const rsa = await makeKey("rsa", "RS256");
const NOW = START / 1000;

const part = (value) => Buffer.from(typeof value === "string" ? value : JSON.stringify(value)).toString("base64url");
const claims = { iss: ISSUER, aud: "nats", sub: "user-1", exp: NOW + 60 };
const worldWith = (provider, keys = [key]) => createWorld(policies(provider), { keys });

describe("a good token", () => {
  test("gives its provider and its claims", async () => {
    expect(await worldWith().identify(await sign(key, { team: "zürich" }))).toMatchObject({
      kind: "token",
      provider: "corp",
      claims: { sub: "user-1", team: "zürich" },
    });
  });

  test.each(["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA", "Ed25519"])(
    "may be signed with %s",
    async (alg) => {
      const signer = await makeKey("k", alg);
      expect(await worldWith({}, [signer]).outcome(await sign(signer))).toBe("token");
    },
  );

  test.each([
    ["with Bearer before it", (token) => ({ token: `Bearer ${token}` })],
    ["with white space around it", (token) => ({ token: `\ufeff bearer\t${token}\r\n` })],
    ["as the password", (token) => ({ password: token })],
    ["as the password, under any name", (token) => ({ user: "anything", password: token, token: "" })],
  ])("may come %s", async (_how, credentials) => {
    expect(await worldWith().outcome(credentials(await sign(key)))).toBe("token");
  });

  test("may have our audience among others, or in the claim that the provider names", async () => {
    expect(await worldWith().outcome(await sign(key, { aud: ["account", "nats"] }))).toBe("token");
    const byAzp = worldWith({ audience_claim: "azp" });
    expect(await byAzp.outcome(await sign(key, { aud: undefined, azp: "nats" }))).toBe("token");
    expect(await byAzp.outcome(await sign(key, { aud: "nats", azp: "other" }))).toBe("wrong_audience");
  });

  test("may come from a clock that is ahead by the skew, and no more", async () => {
    expect(await worldWith().outcome(await sign(key, { nbf: NOW + 30 }))).toBe("token");
    expect(await worldWith().outcome(await sign(key, { nbf: NOW + 31 }))).toBe("token_not_yet_valid");
  });

  test("needs no network and no waiting with inline keys, and they never go stale", async () => {
    const world = worldWith({ jwks: { keys: [key.jwk] } });
    expect(await world.outcome(await sign(key), false)).toBe("token");
    world.advance(100 * 86400);
    expect(await world.outcome(await sign(key), false)).toBe("token");
    expect(await world.outcome(await sign(rsa), false)).toBe("unknown_key");
    expect(world.calls).toEqual([]);
  });
});

describe("a bad token", () => {
  const hs256 = (secret) => new SignJWT(claims).setProtectedHeader({ alg: "HS256", kid: "one" }).sign(secret);
  const withPart = async (at, text) => (await sign(key)).split(".").with(at, text).join(".");

  test.each([
    ["that is absent", () => ({}), "token_missing"],
    ["that is only the word Bearer", () => "Bearer ", "token_missing"],
    ["past 32 KiB", () => sign(key, { filler: "x".repeat(25_000) }), "token_too_large"],
    ["that is opaque", () => "2YotnFZFEjr1zCsicMWpAA", "token_malformed"],
    ["that is encrypted", () => `${part({ alg: "dir" })}.${part(claims)}.c.d.e`, "token_malformed"],
    ["whose claims are a list", () => withPart(1, part([claims])), "token_malformed"],
    ["whose signature is not base64url", () => withPart(2, "é!"), "token_malformed"],
    ["whose kid is a number", () => withPart(0, part({ alg: "ES256", kid: 1 })), "token_malformed"],
    ["with a critical header", () => sign(key, {}, { crit: ["b64"], b64: true }), "token_malformed"],
    ["whose exp is text", () => sign(key, { exp: "9999999999" }), "token_malformed"],
    ["signed by a stranger", () => sign(stranger), "bad_signature"],
    ["with altered claims", () => withPart(1, part({ ...claims, sub: "root" })), "bad_signature"],
    ["with its signature cut off", () => withPart(2, ""), "bad_signature"],
    ["that has expired", () => sign(key, { exp: NOW - 30 }), "token_expired"],
    ["for later", () => sign(key, { nbf: NOW + 3600 }), "token_not_yet_valid"],
    ["without exp", () => sign(key, { exp: undefined }), "token_no_expiry"],
    ["of another issuer", () => sign(key, { iss: `${ISSUER}/` }), "unknown_issuer"],
    ["whose issuer is a list", () => sign(key, { iss: [ISSUER] }), "unknown_issuer"],
    ["for another audience", () => sign(key, { aud: "nats-admin" }), "wrong_audience"],
    ["without an audience", () => sign(key, { aud: undefined }), "wrong_audience"],
    ["with alg none", () => `${part({ alg: "none" })}.${part(claims)}.`, "token_unsigned"],
    ["with alg nOnE", () => `${part({ alg: "nOnE" })}.${part(claims)}.`, "token_unsigned"],
    [
      "signed with HS256 and the public key",
      () => hs256(Buffer.from(JSON.stringify(key.jwk))),
      "algorithm_not_allowed",
    ],
    ["with a kid that the provider lacks", () => sign(key, {}, { kid: "two" }), "unknown_key"],
    ["with the kid of a key of another type", () => sign(rsa, {}, { kid: "one" }), "unknown_key"],
  ])("%s is refused with its reason", async (_what, make, reason) => {
    expect(await worldWith().outcome(await make())).toBe(reason);
  });

  test("is refused for an algorithm that `algorithms` leaves out", async () => {
    const world = worldWith({ algorithms: ["RS256"] }, [key, rsa]);
    expect(await world.outcome(await sign(rsa))).toBe("token");
    expect(await world.outcome(await sign(key))).toBe("algorithm_not_allowed");
  });

  test("cannot bring its own key, or name a place to fetch one from", async () => {
    const world = worldWith();
    const url = "https://elsewhere.example.com/keys";
    world.routes[url] = { keys: [stranger.jwk] };
    const header = { jwk: stranger.jwk, jku: url, x5u: url };
    expect(await world.outcome(await sign(stranger, {}, header))).toBe("bad_signature");
    expect(await world.outcome(await sign(stranger, {}, { ...header, kid: url }))).toBe("unknown_key");
    expect(await world.outcome(await sign(stranger, { iss: "https://elsewhere.example.com" }))).toBe("unknown_issuer");
    expect(new Set(world.calls)).toEqual(new Set([DISCOVERY, JWKS]));
  });

  test("cannot use one provider's key under another's name", async () => {
    const other = {
      name: "other",
      issuer: "https://other.example.com",
      audience: "nats",
      jwks: { keys: [stranger.jwk] },
    };
    const world = createWorld(policies({}, `  - ${JSON.stringify(other)}`), { keys: [key] });
    expect(await world.identify(await sign(stranger, { iss: other.issuer }))).toMatchObject({ provider: "other" });
    expect(await world.outcome(await sign(stranger))).toBe("bad_signature");
    expect(await world.outcome(await sign(key, { iss: other.issuer }))).toBe("bad_signature");
  });

  test("never throws and never passes, whatever is changed in its header or claims", async () => {
    const world = worldWith();
    const token = await sign(key);
    const at = fc.nat(token.lastIndexOf("."));
    const property = fc.asyncProperty(at, fc.string({ unit: "binary", maxLength: 3 }), async (index, text) => {
      const changed = token.slice(0, index) + text + token.slice(index + 1);
      fc.pre(changed.trim() !== token);
      expect(IDENTITY_REASONS).toHaveProperty(await world.outcome(changed));
    });
    await fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

describe("a key set", () => {
  const withJwk = (signer, members) => ({ ...signer, jwk: { ...signer.jwk, ...members } });

  test("serves its good keys when others in it cannot be used", async () => {
    const junk = [null, "text", { kty: "RSA", n: "!", e: "AQAB" }, { kty: "oct", k: "AAAA" }, { kty: "EC", crv: "x" }];
    const world = worldWith({}, [...junk.map((jwk) => ({ jwk })), key]);
    expect(await world.outcome(await sign(key))).toBe("token");
  });

  test.each([
    ["is for encryption", { use: "enc" }],
    ["may only wrap keys", { key_ops: ["wrapKey"] }],
    ["names another algorithm", { alg: "PS256" }],
  ])("has no say through a key that %s", async (_what, members) => {
    expect(await worldWith({}, [key, withJwk(rsa, members)]).outcome(await sign(rsa))).toBe("unknown_key");
  });

  test("has no say through a key whose private part it publishes", async () => {
    const leaked = withJwk(rsa, await exportJWK(rsa.privateKey));
    expect(await worldWith({}, [key, leaked]).outcome(await sign(rsa))).toBe("unknown_key");
  });

  test("has no say through an RSA key of 1024 bits", async () => {
    const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 1024 });
    const signed = `${part({ alg: "RS256", kid: "weak" })}.${part(claims)}`;
    const token = `${signed}.${signBytes("sha256", Buffer.from(signed), privateKey).toString("base64url")}`;
    const weak = { jwk: { ...publicKey.export({ format: "jwk" }), kid: "weak" } };
    expect(await worldWith({}, [key, weak]).outcome(token)).toBe("unknown_key");
  });

  test("is tried key by key for a token without a kid, and fetched again if none fits", async () => {
    const [second, third] = [await makeKey("two"), await makeKey("three")];
    const world = worldWith({}, [key, second]);
    expect(await world.outcome(await sign(second, {}, { kid: undefined }))).toBe("token");
    world.keys = [third];
    expect(await world.outcome(await sign(third, {}, { kid: undefined }))).toBe("token");
    expect(await world.outcome(await sign(second, {}, { kid: undefined }))).toBe("bad_signature");
  });

  test("may hold a key without a kid, which any token may name", async () => {
    expect(await worldWith({}, [withJwk(key, { kid: undefined })]).outcome(await sign(key))).toBe("token");
  });
});

test.each([
  [{}, { typ: "logout+jwt" }, "token_wrong_type"],
  [{}, { typ: "application/SecEvent+JWT" }, "token_wrong_type"],
  [{ events: { "http://schemas.openid.net/event/backchannel-logout": {} } }, { typ: "JWT" }, "token_wrong_type"],
  [{ events: { launch: "invited" } }, { typ: "at+jwt" }, "token"],
  [{ events: "launch" }, { typ: "JWT" }, "token"],
])("only a token that reports an event is of the wrong type: %j, %j", async (extra, header, outcome) => {
  expect(await worldWith().outcome(await sign(key, extra, header))).toBe(outcome);
});
