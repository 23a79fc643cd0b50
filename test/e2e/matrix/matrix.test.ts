import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { checkAccess, parseQuery } from "../../../src/policy/access.ts";
import { ACTION_GROUPS, ACTIONS } from "../../../src/policy/action-table.ts";
import { startStack } from "../../support/stack.ts";
import { createAttempts } from "./attempt.ts";
import { CELLS, cellsOf, expectedOf, isNamed, tryCells } from "./cells.ts";
import { clientsOf, createFixtures, TARGETS } from "./fixtures.ts";
import { GRANTS, titleOf } from "./grants.ts";
import { CONFIGURATIONS, permissionsOf, usersApart } from "./users.ts";

test("the matrix grants every action and group, and sees every operation both work and fail", () => {
  const granted = GRANTS.flatMap(({ statements }) => statements.flatMap(({ actions }) => actions));
  expect(new Set(granted)).toEqual(new Set([...Object.keys(ACTIONS), ...Object.keys(ACTION_GROUPS)]));
  const working = new Set(GRANTS.flatMap(expectedOf).map(({ operation }) => operation));
  expect(working).toEqual(new Set(CELLS.map(({ operation }) => operation)));
  expect(GRANTS.map(expectedOf)).toContainEqual([]);
});

test("every name in the matrix stands for an operation", () => {
  const names = GRANTS.flatMap(({ works }) => Object.entries(works));
  for (const [target, listed] of names) {
    expect(Object.values(TARGETS).flat()).toContain(target);
    expect(listed.filter((name) => !CELLS.some((cell) => isNamed(cell, name)))).toEqual([]);
  }
});

const withIncluded = (action) => (action ? [action, ...withIncluded(ACTIONS[action].includes)] : []);

/** The access that the operations showed. Queues open a subject in part, but a subject does not need them. */
function accessSeen(action, resource, cells, worked) {
  const within = cells.filter(({ target }) => target === resource || target.startsWith(`${resource}:`));
  const needed = within.filter((cell) => cell.target === resource || !resource.startsWith("nats:"));
  const included = withIncluded(action);
  if (needed.every((cell) => worked.has(cell) || !included.includes(cell.action))) return "full";
  const own = action === "js.consume" ? included : [action];
  return within.some((cell) => worked.has(cell) && own.includes(cell.action)) ? "partial" : "none";
}

/** Where `checkAccess` says otherwise than the operations, for each action on each target. */
function disagreements(permissions, grant, worked) {
  // Managing every stream opens raw API subjects of buckets and stores, which no client operation needs alone.
  const roughly = /manage on \w+:\*/.test(titleOf(grant));
  const cells = cellsOf(grant);
  return [...new Set(cells.map(({ target }) => target))].flatMap((resource) =>
    Object.keys(ACTIONS).flatMap((action) => {
      const query = parseQuery({ action, resource });
      if ("error" in query) return [];
      const answer = checkAccess(permissions, query);
      // A consumer's name on every stream also pulls from a bucket's consumer of that name, which no fixture has.
      const pullsBucket = titleOf(grant).includes("js.pull on js:*") && action.endsWith(".read");
      const seen = pullsBucket ? "partial" : accessSeen(action, resource, cells, worked);
      return answer === seen || (roughly && answer === "partial")
        ? []
        : [`${action} on ${resource}: ${answer}, not ${seen}`];
    }),
  );
}

describe.each(CONFIGURATIONS)("nats.js on $title", ({ serverVersion, serverConfig, ackTokens, flowControlTokens }) => {
  let stack;
  const answered = { ACK: new Set(), FC: new Set() };

  beforeAll(async () => {
    const policies = usersApart(GRANTS.map(({ statements }) => [{ statements }]));
    stack = await startStack({ policies, serverVersion, serverConfig, jetstream: true });
  });

  afterAll(() => stack?.stop());

  test.concurrent.for(GRANTS.map((grant, n) => [titleOf(grant), grant, n]))("%s", async ([, grant, n], { expect }) => {
    const admin = await clientsOf(await stack.admin(`A${n}`));
    await createFixtures(admin);
    for (const [kind, sizes] of Object.entries(answered)) {
      admin.nc.subscribe(`$JS.${kind}.>`, { callback: (_, { subject }) => sizes.add(subject.split(".").length) });
    }
    const token = await stack.token({ sub: `u${n}` });
    const attempt = createAttempts(() => stack.connect(token));
    const { worked, wrong } = await tryCells(cellsOf(grant), expectedOf(grant), attempt, admin);
    expect.soft(wrong).toEqual([]);
    expect(disagreements(permissionsOf(stack, { sub: `u${n}` }), grant, worked)).toEqual([]);
  });

  test(`clients sent acks of ${ackTokens} tokens, and flow control answers of ${flowControlTokens}`, () => {
    expect(answered).toEqual({ ACK: new Set([ackTokens]), FC: new Set([flowControlTokens]) });
  });
});
