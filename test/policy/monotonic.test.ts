import * as fc from "fast-check";
import { expect, test } from "vitest";
import { bundleWith, decideFor } from "../support/policy.ts";
import { allowedProbes, randomRole, sectionsFor } from "../support/random-roles.ts";

const decisionFor = (roles) => decideFor(bundleWith(sectionsFor(roles)));
const someRoles = fc.array(randomRole(), { minLength: 1, maxLength: 2 });

/** The extra role as a role of its own, and its statements as part of the first role. */
function waysToAdd([first, ...rest], extra) {
  return [
    [first, ...rest, extra],
    [{ ...first, statements: [...first.statements, ...extra.statements] }, ...rest],
  ];
}

test("adding an allowing role or statement never removes a right", async () => {
  const property = fc.property(someRoles, randomRole({ denies: false }), (roles, extra) => {
    const before = allowedProbes(decisionFor(roles));
    for (const more of waysToAdd(roles, extra)) {
      const decision = decisionFor(more);
      const after = new Set(allowedProbes(decision));
      const lost = before.filter((probe) => !after.has(probe));
      // The one set that no list can express loses unlisted queues, and says so.
      const narrowed = decision.warnings.some(({ code }) => code === "queue_narrowed");
      expect(narrowed ? lost.filter((probe) => !/^sub \S+ \S+$/.test(probe)) : lost).toEqual([]);
    }
  });
  await fc.assert(property, { seed: 3, numRuns: 150 });
});

test("adding a deny never adds a right", async () => {
  const property = fc.property(someRoles, randomRole({ allows: false }), (roles, extra) => {
    const before = new Set(allowedProbes(decisionFor(roles)));
    for (const more of waysToAdd(roles, extra)) {
      expect(allowedProbes(decisionFor(more)).filter((probe) => !before.has(probe))).toEqual([]);
    }
  });
  await fc.assert(property, { seed: 4, numRuns: 100 });
});
