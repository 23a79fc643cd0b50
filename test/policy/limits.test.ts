import { BlockList } from "node:net";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { addressBits, networkBits } from "../../src/policy/addresses.ts";
import { sessionEnd } from "../../src/policy/session.ts";
import { bundleWith, decideFor, everyoneHas, NOW } from "../support/policy.ts";

function limited(limits, client, now = NOW) {
  const roles = Object.fromEntries(limits.map((each, i) => [`r${i}`, { limits: each }]));
  return decideFor(bundleWith(everyoneHas(roles)), {}, { connection: client && { client, nats: {} }, now });
}

test("a network holds the addresses that Node's BlockList says it does", async () => {
  const family = (address, bits, type) =>
    fc.tuple(address, address, fc.integer({ min: 0, max: bits }), fc.constant(type));
  const property = fc.property(
    fc.oneof(family(fc.ipV4(), 32, "ipv4"), family(fc.ipV6(), 128, "ipv6")),
    ([network, address, size, type]) => {
      const list = new BlockList();
      list.addSubnet(network, size, type);
      for (const each of [address, network])
        expect(addressBits(each).startsWith(networkBits(`${network}/${size}`))).toBe(list.check(each, type));
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 500 });
});

test.each(["", "10.0.0", "10.0.0.256", "010.0.0.1", "10.0.0.0/33", "10.0.0.0/", "1::2::3", "abcd", "::/129"])(
  "%j is no network",
  (text) => {
    expect(networkBits(text)).toBeUndefined();
  },
);

test("every role's src must be met", () => {
  const limits = [{ src: ["10.0.0.0/8", "fd00::/8"] }, { src: "10.1.0.0/16" }];
  const reasons = ["10.1.2.3", "::ffff:10.1.2.3", "10.2.0.1", "fd00::1", "", undefined].map(
    (host) => limited(limits, { host }).reason,
  );
  expect(reasons).toEqual([undefined, undefined, ...Array(4).fill("source_not_allowed")]);
});

test("a leaf node gets in only where a role names it", () => {
  const leaf = { kind: "Leafnode" };
  expect(limited([{}], leaf).reason).toBe("connection_type_not_allowed");
  expect(limited([{}, { connection_types: "LEAFNODE" }], leaf).decision).toBe("allow");
  expect(limited([{ connection_types: "leafnode" }], { kind: "Client", type: "nats" }).reason).toBe(
    "connection_type_not_allowed",
  );
});

test.each([
  ["09:00", "17:00", "Europe/Berlin", "2030-06-03T07:00:00Z", "2030-06-03T15:00:00Z"],
  ["09:00", "17:00", "Europe/Berlin", "2030-06-03T06:59:59Z", undefined],
  ["09:00", "17:00", "Europe/Berlin", "2030-06-03T15:00:00Z", undefined],
  ["22:00", "06:00", undefined, "2030-06-03T23:00:00Z", "2030-06-04T06:00:00Z"],
  ["22:00", "06:00", undefined, "2030-06-03T12:00:00Z", undefined],
  ["18:00", "24:00", "Asia/Kolkata", "2030-06-03T13:00:00Z", "2030-06-03T18:30:00Z"],
  ["22:00", "06:00", "Europe/Berlin", "2030-03-30T22:00:00Z", "2030-03-31T04:00:00Z"],
])("the window %s to %s in %s, at %s, ends at %s", (start, end, times_location, now, ends) => {
  const decision = limited([{ times: { start, end }, times_location }], {}, Date.parse(now));
  expect(decision.session?.notAfter ?? decision.reason).toBe(ends ? Date.parse(ends) / 1000 : "outside_hours");
});

test("without a connection, limits are reported as unchecked", () => {
  expect(limited([{ src: "10.0.0.0/8" }]).warnings).toMatchObject([{ code: "limits_unchecked" }]);
});

test("the least subs and payload of all roles count", () => {
  expect(limited([{ subs: 5, payload: -1 }, { subs: 9 }, {}], {}).limits).toEqual({ subs: 5, payload: -1 });
});

test("a session ends at the earliest limit, and only the maxima are shortened", () => {
  const bundle = (token_max_expiration) =>
    bundleWith({ session: { max: "1h30m" }, role_binding: { user_account: "APP", token_max_expiration } });
  const length = (most, left) =>
    sessionEnd(decideFor(bundle(most), { exp: NOW / 1000 + left }).session, NOW, 0.05) - NOW / 1000;
  expect([length("1d", 9999), length("100s", 9999), length("1d", 60)]).toEqual([5130, 95, 60]);
  expect(decideFor(bundle(), { exp: NOW / 1000 + 0.5 }).reason).toBe("token_expired");
});
