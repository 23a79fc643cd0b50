import { expect, test } from "vitest";
import { createWorld, JWKS, makeKey, policies, sign, status } from "./world.ts";

const [old, next] = [await makeKey("old"), await makeKey("next")];

async function sweepFor(world, seconds, every) {
  for (let passed = 0; passed < seconds; passed += every) {
    world.begin().refreshKeys();
    await world.settle();
    world.advance(every);
  }
}

test("a key that was withdrawn during an idle spell admits no login", async () => {
  const world = createWorld(policies(), { keys: [old, next] });
  const token = await sign(old);
  expect(await world.outcome(token)).toBe("token");
  world.keys = [next];
  await sweepFor(world, 360, 45);
  expect(world.count(JWKS)).toBe(2);
  expect(await world.outcome(token)).toBe("unknown_key");
});

test("a provider that is down is asked every 30 s, however many batches come", async () => {
  const world = createWorld(policies({ jwks_uri: JWKS }));
  world.routes[JWKS] = status(503);
  await sweepFor(world, 300, 0.25);
  expect(world.count(JWKS)).toBe(10);
});

test("four providers are fetched at a time, and those that are down do not keep the others out", async () => {
  const others = [1, 2, 3, 4, 5].map((n) => {
    const issuer = `https://id-${n}.example.com`;
    return `  - { name: other-${n}, issuer: "${issuer}", audience: nats, jwks_uri: "${issuer}/keys" }`;
  });
  const world = createWorld(policies({}, others.join("\n")), { keys: [old] });
  await sweepFor(world, 45, 45);
  expect(world.calls.filter((url) => url !== JWKS)).toHaveLength(4);
  await sweepFor(world, 45, 45);
  expect(new Set(world.calls.filter((url) => url !== JWKS)).size).toBe(6);
});
