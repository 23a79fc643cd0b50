import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import nkeys from "nkeys.js";
import { describe, expect, it } from "vitest";
import { fromBase32, fromBase64, toBase32, toBase64 } from "../../src/nats/encoding.ts";
import { createKeyCache, MAX_CACHED_KEYS } from "../../src/nats/key-cache.ts";
import { decodePublicKey, encodePublicKey, importSeed } from "../../src/nats/nkey.ts";
import { seedOf } from "./stand-in-server.ts";

const makers = {
  account: nkeys.createAccount,
  server: nkeys.createServer,
  user: nkeys.createUser,
  curve: nkeys.createCurve,
};

describe("encodings", () => {
  it("base64 agrees with Node's in both alphabets", async () => {
    await fc.assert(
      fc.property(fc.uint8Array({ maxLength: 200 }), fc.constantFrom("base64", "base64url"), (bytes, alphabet) => {
        const text = Buffer.from(bytes).toString(alphabet);
        expect(toBase64(bytes, alphabet)).toBe(text);
        expect(fromBase64(text, alphabet)).toEqual(bytes);
      }),
      { seed: 1 },
    );
  });

  it.each([
    ["a+b/", "base64url"],
    ["a-b_", "base64"],
    ["a", "base64"],
    ["é===", "base64"],
  ])("%s is not %s", (text, alphabet) => {
    expect(fromBase64(text, alphabet)).toBeUndefined();
  });

  it("base32 gives back what went in, at every length", async () => {
    await fc.assert(
      fc.property(fc.uint8Array({ maxLength: 50 }), (bytes) => {
        expect(fromBase32(toBase32(bytes))).toEqual(bytes);
      }),
      { seed: 2 },
    );
  });

  it.each(["a", "0", "1", "8", "=", " ", "@", "[", "É"])("%j is no base32 digit", (digit) => {
    expect(fromBase32(`AAAA${digit}AAA`)).toBeUndefined();
  });
});

describe("NKeys", () => {
  it.each(Object.keys(makers))("a public %s key of nkeys.js is read as that kind alone, and written back", (kind) => {
    const text = makers[kind]().getPublicKey();
    expect(encodePublicKey(kind, decodePublicKey(kind, text))).toBe(text);
    expect(Object.keys(makers).filter((other) => decodePublicKey(other, text))).toEqual([kind]);
  });

  it("a key with any one character changed, or of another length, is refused", () => {
    const text = nkeys.createUser().getPublicKey();
    const changed = [...text].map((digit, i) => text.slice(0, i) + (digit === "A" ? "B" : "A") + text.slice(i + 1));
    expect([...changed, text.slice(0, -1), `${text}A`, ""].filter((key) => decodePublicKey("user", key))).toEqual([]);
  });

  it.each(["account", "curve"])("a seed of kind %s gives the public key that nkeys.js gives", async (kind) => {
    for (let i = 0; i < 10; i++) {
      const pair = makers[kind]();
      expect((await importSeed(kind, seedOf(pair))).publicKey).toBe(pair.getPublicKey());
    }
  });

  it("a seed of another kind, a damaged seed and a public key are no account seed", async () => {
    const account = nkeys.createAccount();
    const seed = seedOf(account);
    const damaged = seed.slice(0, 20) + (seed[20] === "A" ? "B" : "A") + seed.slice(21);
    const others = [nkeys.createUser(), nkeys.createOperator(), nkeys.createCurve()].map(seedOf);
    for (const text of [...others, damaged, account.getPublicKey(), ""]) {
      expect(await importSeed("account", text)).toBeUndefined();
    }
  });
});

describe("the key cache", () => {
  function counting(derive = async (key) => `of ${key}`) {
    const derived = [];
    const get = createKeyCache((key) => {
      derived.push(key);
      return derive(key);
    });
    return { derived, get };
  }

  it("derives once for a key, even when a whole batch asks at once", async () => {
    const { derived, get } = counting();
    expect(await Promise.all([get("a"), get("a"), get("b")])).toEqual(["of a", "of a", "of b"]);
    expect(get("a")).toBe("of a");
    expect(derived).toEqual(["a", "b"]);
  });

  it("forgets the oldest key when it is full", async () => {
    const { derived, get } = counting();
    for (let i = 0; i <= MAX_CACHED_KEYS; i++) await get(`${i}`);
    derived.length = 0;
    await get("1");
    await get("0");
    expect(derived).toEqual(["0"]);
  });

  it("keeps no failure", async () => {
    const { derived, get } = counting(() => Promise.reject(new Error("no point of the curve")));
    expect([await get("a"), await get("a")]).toEqual([undefined, undefined]);
    expect(derived).toEqual(["a", "a"]);
  });
});
