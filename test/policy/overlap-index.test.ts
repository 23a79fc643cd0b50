import * as fc from "fast-check";
import { expect, test } from "vitest";
import { indexByOverlap } from "../../src/policy/overlap-index.ts";
import { overlaps } from "../../src/policy/subjects.ts";

const pattern = fc
  .tuple(fc.array(fc.constantFrom("a", "ab", "b", "*"), { maxLength: 3 }), fc.constantFrom("a", "b", "*", ">"))
  .map(([start, last]) => [...start, last].join("."));

test("the index finds each overlapping entry once, in short lists and in long ones", async () => {
  const lists = fc.oneof(fc.array(pattern, { maxLength: 10 }), fc.array(pattern, { minLength: 40, maxLength: 80 }));
  const property = fc.property(lists, pattern, (subjects, asked) => {
    const entries = subjects.map((subject, n) => ({ subject, n }));
    const found = indexByOverlap(entries)(asked).toSorted((a, b) => a.n - b.n);
    expect(found).toEqual(entries.filter(({ subject }) => overlaps(subject, asked)));
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});
