import * as fc from "fast-check";
import { expect, test } from "vitest";
import { covers, intersect, overlaps, removeCovered } from "../../src/policy/subjects.ts";
import { pattern, SUBJECTS } from "../support/random-roles.ts";

function members(text) {
  const regex = new RegExp(`^${text.replaceAll(".", "\\.").replaceAll("*", "[^.]+").replace(">", ".+")}$`);
  return SUBJECTS.filter((subject) => regex.test(subject));
}

test("covering, overlap and intersection are those of the sets of matching subjects", async () => {
  const property = fc.property(pattern, pattern, (a, b) => {
    const both = members(a).filter((subject) => members(b).includes(subject));
    expect(covers(a, b)).toBe(both.length === members(b).length);
    expect(overlaps(a, b)).toBe(both.length > 0);
    expect(members(intersect(a, b) ?? "none")).toEqual(both);
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

test("removing covered entries keeps the set and leaves none that another covers", async () => {
  const property = fc.property(fc.array(pattern, { maxLength: 8 }), (list) => {
    const kept = removeCovered(list);
    expect(new Set(kept.flatMap(members))).toEqual(new Set(list.flatMap(members)));
    expect(kept.filter((entry, i) => kept.some((other, j) => i !== j && covers(other, entry)))).toEqual([]);
  });
  await fc.assert(property, { seed: 2, numRuns: 500 });
});

test("a token is not covered by one that it merely starts with", () => {
  expect(removeCovered(["orders.>", "orders2.new", "orders", "orders.new"])).toEqual([
    "orders",
    "orders.>",
    "orders2.new",
  ]);
});
