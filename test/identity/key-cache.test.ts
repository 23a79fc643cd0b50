import { describe, expect, test } from "vitest";
import { times } from "../support/logins.ts";
import {
  createWorld,
  DISCOVERY,
  FAULTS,
  gate,
  hang,
  ISSUER,
  JWKS,
  makeKey,
  policies,
  START,
  sign,
  status,
  timeoutFor,
} from "./world.ts";

const [first, second] = [await makeKey("first"), await makeKey("second")];
const [firstToken, secondToken] = [await sign(first), await sign(second)];
const junk = (n) => sign(first, {}, { kid: `junk-${n}` });

const [REFRESH, MAX_STALE, COOLDOWN] = [300, 86400, 10];

const cold = (options, provider) => createWorld(policies(provider), { keys: [first], ...options });

async function warm(options, provider) {
  const world = cold(options, provider);
  expect(await world.outcome(firstToken)).toBe("token");
  await world.settle();
  return world;
}

const KEY_SET_FAULTS = [
  ...FAULTS,
  ["is empty", () => ({ keys: [] }), "provider_no_keys"],
  ["is {}", () => ({}), "provider_no_keys"],
  ["is a list", () => [], "provider_bad_response"],
];

describe("a cold cache", () => {
  test("fetches once for 500 requests at a time", async () => {
    const world = cold();
    expect(new Set(await times(500, () => world.outcome(firstToken)))).toEqual(new Set(["token"]));
    expect(world.calls).toEqual([DISCOVERY, JWKS]);
  });

  test("defers a login that may not wait, and has the keys by its next try", async () => {
    const world = cold();
    expect(await world.outcome(firstToken, false)).toBe("deferred");
    await world.settle();
    expect(await world.outcome(firstToken, false)).toBe("token");
  });

  test("skips discovery when the policies name the key set", async () => {
    expect((await warm({}, { jwks_uri: JWKS })).calls).toEqual([JWKS]);
  });

  test("tries again at once when a connection breaks", async () => {
    const world = cold();
    const good = world.routes[JWKS];
    world.routes[JWKS] = () => (world.count(JWKS) === 1 ? Promise.reject(new TypeError("reset")) : good());
    expect(await world.outcome(firstToken)).toBe("token");
  });

  test.each(KEY_SET_FAULTS)("refuses, and later recovers, when the key set %s", async (_how, fault, reason) => {
    const world = cold({ timeoutMs: timeoutFor(reason) });
    const good = world.routes[JWKS];
    world.routes[JWKS] = fault;
    expect(await world.outcome(firstToken)).toBe(reason);
    await world.settle();
    expect(world.events).toMatchObject([{ event: "keys_failed", provider: "corp", reason }]);

    world.routes[JWKS] = good;
    const calls = world.calls.length;
    expect(await world.outcome(firstToken, false)).toBe(reason);
    expect(world.calls).toHaveLength(calls);
    world.advance(COOLDOWN);
    expect(await world.outcome(firstToken)).toBe("token");
  });

  test("tries again after half a second, then ever later up to the cool-down, and starts over after a success", async () => {
    const world = cold({}, { jwks_uri: JWKS });
    const good = world.routes[JWKS];
    for (const _outage of [1, 2]) {
      world.routes[JWKS] = status(503);
      expect(await world.outcome(firstToken)).toBe("provider_error");
      for (const seconds of [0.5, 1, 2, 4, 8, COOLDOWN, COOLDOWN]) {
        const before = world.count(JWKS);
        for (const [step, fetches] of [
          [seconds - 0.125, 0],
          [0.125, 1],
        ]) {
          world.advance(step);
          await world.outcome(firstToken);
          expect(world.count(JWKS) - before).toBe(fetches);
        }
      }
      world.routes[JWKS] = good;
      world.advance(COOLDOWN);
      expect(await world.outcome(firstToken)).toBe("token");
      world.advance(MAX_STALE);
    }
  });

  test("serves one provider while another keeps its logins waiting", async () => {
    const other = { name: "other", issuer: "https://other.example.com", audience: "nats", jwks_uri: `${JWKS}/other` };
    const world = createWorld(policies({}, `  - ${JSON.stringify(other)}`), { keys: [first] });
    const slow = gate(() => ({ keys: [second.jwk] }));
    world.routes[other.jwks_uri] = slow.route;
    const waiting = world.outcome(await sign(second, { iss: other.issuer }));
    expect(await world.outcome(firstToken)).toBe("token");
    slow.open();
    expect(await waiting).toBe("token");
  });

  test("starts over when the request that was fetching is never heard from again", async () => {
    const world = cold();
    const [good, lost] = [world.routes[JWKS], gate(status(500))];
    world.routes[JWKS] = lost.route;
    expect(await world.outcome(firstToken, false)).toBe("deferred");
    await expect.poll(() => world.count(JWKS)).toBe(1);
    world.routes[JWKS] = good;
    world.advance(3 * 60);
    expect(await world.outcome(firstToken)).toBe("token");
    lost.open();
  });
});

describe("a warm cache", () => {
  test("never has a known key wait, even while a refresh is under way", async () => {
    const world = await warm();
    const slow = gate(world.routes[JWKS]);
    world.routes[JWKS] = slow.route;
    world.advance(REFRESH);
    expect(await times(3, () => world.outcome(firstToken))).toEqual(["token", "token", "token"]);
    slow.open();
    await world.settle();
    expect(world.count(JWKS)).toBe(2);
  });

  test("learns a new key with one fetch", async () => {
    const world = await warm();
    world.keys = [first, second];
    expect(new Set(await times(50, () => world.outcome(secondToken)))).toEqual(new Set(["token"]));
    expect(world.calls).toEqual([DISCOVERY, JWKS, JWKS]);
    expect(world.events).toMatchObject([{ event: "keys_changed" }]);
  });

  test("learns a key that was published while a refresh was on its way back", async () => {
    const world = await warm();
    const [good, stale] = [world.routes[JWKS], gate(() => ({ keys: [first.jwk] }))];
    world.routes[JWKS] = stale.route;
    world.advance(REFRESH);
    await world.outcome(firstToken);
    await expect.poll(() => world.count(JWKS)).toBe(2);
    world.keys = [first, second];
    world.routes[JWKS] = good;
    const waiting = world.outcome(secondToken);
    stale.open();
    expect(await waiting).toBe("token");
  });

  test("fetches once a cool-down for 1,000 unknown kids", async () => {
    const world = await warm();
    const tokens = await times(1000, junk);
    for (const fetches of [2, 3]) {
      for (const wave of [tokens.slice(0, 500), tokens.slice(500)]) {
        expect(new Set(await Promise.all(wave.map((token) => world.outcome(token))))).toEqual(new Set(["unknown_key"]));
        world.advance(COOLDOWN / 2);
      }
      expect(world.count(JWKS)).toBe(fetches);
    }
  });

  test("fetches nothing for a forgery under a known kid", async () => {
    const world = await warm();
    expect(await world.outcome(await sign(second, {}, { kid: first.kid }))).toBe("bad_signature");
    expect(world.count(JWKS)).toBe(1);
  });

  test("drops a withdrawn key at the next refresh", async () => {
    const world = await warm();
    world.keys = [second];
    world.advance(REFRESH - 1);
    expect(await world.outcome(firstToken)).toBe("token");
    expect(world.count(JWKS)).toBe(1);
    world.advance(1);
    await world.outcome(firstToken);
    await world.settle();
    expect(await world.outcome(firstToken)).toBe("unknown_key");
  });

  test.each(KEY_SET_FAULTS)("serves until max_stale while the key set %s", async (_how, fault, reason) => {
    const world = await warm({ timeoutMs: timeoutFor(reason) });
    world.routes[JWKS] = fault;
    world.advance(MAX_STALE - 1);
    expect(await world.outcome(firstToken, false)).toBe("token");
    await world.settle();
    expect(await world.outcome(firstToken, false)).toBe("token");
    expect(await world.outcome(secondToken)).toBe(reason);
    expect(await world.begin().probe("corp")).toMatchObject({ ok: true, keys: 1, age: MAX_STALE - 1, reason });
    world.advance(1);
    expect(await world.outcome(firstToken)).toBe(reason);
    expect(await world.begin().probe("corp")).toMatchObject({ ok: false, keys: 0, reason });
  });

  test("keeps the times that the policies give", async () => {
    const world = await warm({}, { key_cache: { refresh: "1m", max_stale: "2m", cooldown: "45s" } });
    world.routes[JWKS] = status(500);
    for (const [seconds, fetches, outcome] of [
      [60, 2, "token"],
      [44, 2, "token"],
      [1, 3, "token"],
      [15, 3, "provider_error"],
    ]) {
      world.advance(seconds);
      expect(await world.outcome(firstToken)).toBe(outcome);
      await world.settle();
      expect(world.count(JWKS)).toBe(fetches);
    }
  });
});

describe("discovery", () => {
  test.each([
    ...FAULTS,
    ["names another issuer", { issuer: "https://other.example.com", jwks_uri: JWKS }, "discovery_issuer_mismatch"],
    ["is some other JSON", { error: "no such realm" }, "provider_bad_response"],
  ])("that %s leads to no key set", async (_how, fault, reason) => {
    const world = cold({ timeoutMs: timeoutFor(reason) });
    world.routes[DISCOVERY] = fault;
    expect(await world.outcome(firstToken)).toBe(reason);
    expect(new Set(world.calls)).toEqual(new Set([DISCOVERY]));
  });

  test.each([
    undefined,
    "/keys",
    "http://keys.example.com/acme",
    "http://127.0.0.1:8222/keys",
    "https://localhost/keys",
    "https://[::1]/keys",
    "https://0x7f.1/keys",
    "https://user:pass@keys.example.com/acme",
    "data:application/json,{}",
  ])("of a public issuer cannot send us to %s", async (address) => {
    const world = cold();
    world.routes[DISCOVERY] = { issuer: ISSUER, jwks_uri: address };
    expect(await world.outcome(firstToken)).toBe("discovery_bad_address");
    expect(world.calls).toEqual([DISCOVERY]);
  });

  test.each([
    ["http://localhost:9000/keys", "token"],
    ["http://keys.example.com/keys", "discovery_bad_address"],
    ["http://127.0.0.1.example.com/keys", "discovery_bad_address"],
  ])("of a loopback issuer that gives %s ends in %s", async (address, outcome) => {
    const issuer = "http://127.0.0.1:9000/";
    const world = cold({}, { issuer });
    world.routes[`${issuer}.well-known/openid-configuration`] = { issuer, jwks_uri: address };
    world.routes[address] = { keys: [first.jwk] };
    expect(await world.outcome(await sign(first, { iss: issuer }))).toBe(outcome);
  });

  test("follows a key set that moves, and is not needed once the address is known", async () => {
    const world = await warm();
    const moved = `${JWKS}/moved`;
    world.routes[moved] = world.routes[JWKS];
    for (const [document, fetches] of [
      [{ issuer: ISSUER, jwks_uri: moved }, 1],
      [status(500), 2],
    ]) {
      world.routes[DISCOVERY] = document;
      world.advance(REFRESH);
      await world.outcome(firstToken);
      await world.settle();
      expect(world.count(moved)).toBe(fetches);
    }
  });
});

describe("the platform's cache", () => {
  function memoryCaches() {
    const stored = new Map();
    const cache = {
      match: async (url) => stored.get(url)?.clone(),
      put: async (url, response) => void stored.set(url, response),
    };
    return { open: async () => cache };
  }

  async function filled() {
    const caches = memoryCaches();
    await warm({ caches });
    return caches;
  }

  test("starts a new isolate with no fetch", async () => {
    expect((await warm({ caches: await filled() })).calls).toEqual([]);
  });

  test("does not hide a key that is newer than its copy", async () => {
    expect(await cold({ caches: await filled(), keys: [second] }).outcome(secondToken)).toBe("token");
  });

  test("keeps the age of its copy, so an outage is ridden out no longer than max_stale", async () => {
    const caches = await filled();
    for (const [age, outcome] of [
      [MAX_STALE - 1, "token"],
      [MAX_STALE, "provider_error"],
    ]) {
      const world = cold({ caches, time: START + age * 1000 });
      world.routes[DISCOVERY] = status(503);
      expect(await world.outcome(firstToken)).toBe(outcome);
    }
  });

  test("holds nothing for policies that name another key set", async () => {
    expect(await cold({ caches: await filled() }, { jwks_uri: `${JWKS}/new` }).outcome(firstToken)).toBe(
      "provider_error",
    );
  });

  test.each([
    ["fails", () => Promise.reject(new Error("no cache"))],
    ["hangs", hang],
    ["holds junk", async () => ({ match: async () => new Response("junk"), put: async () => {} })],
  ])("is passed over when it %s", async (_how, open) => {
    expect(await cold({ caches: { open }, timeoutMs: 2500 }).outcome(firstToken)).toBe("token");
  });
});

test("a probe fetches the keys once, and knows only the policies' providers", async () => {
  const world = cold();
  for (const _ of [1, 2])
    expect(await world.begin().probe("corp")).toEqual({ provider: "corp", ok: true, keys: 1, age: 0 });
  expect(world.count(JWKS)).toBe(1);
  expect(await world.begin().probe("constructor")).toBeUndefined();
});
