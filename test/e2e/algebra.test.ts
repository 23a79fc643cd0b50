// Random policies, tried on a real server with every subject and subscription of a small universe. The server must
// agree with the evaluator, and with a model that reads the policies directly and shares no code with it.
import * as fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { publishAccess, subscribeAccess } from "../../src/policy/access.ts";
import { predates } from "../../src/policy/server-versions.ts";
import { SERVER_VERSIONS, startStack } from "../support/stack.ts";
import { matches, modelOf, PATTERNS, QUEUES, rolesArbitrary, SUBJECTS } from "./matrix/model.ts";
import { survey } from "./matrix/survey.ts";
import { decisionOf, usersApart } from "./matrix/users.ts";

const SEED = Number(process.env.SEED ?? 20_261);
const USERS = await fc.sample(rolesArbitrary, { seed: SEED, numRuns: Number(process.env.RUNS ?? 60) });

// An id that is no subject token gets no inbox, so the lists hold only what the policies say.
const NO_INBOX = "u|";

const entryOf = (subject, queue) => (queue ? `${subject} ${queue}` : subject);
const isPattern = (subject) => /[*>]/.test(subject);
const contains = (wide, narrow) => matches(wide, narrow) && (wide.endsWith(">") || !narrow.endsWith(">"));
const summary = (answers) => (answers.every(Boolean) ? "full" : answers.some(Boolean) ? "partial" : "none");

/** Older servers filter deliveries only after a wildcard subscription that contains a whole deny. */
function startsFilter(pattern, { sub }) {
  return isPattern(pattern) && sub.deny.some((deny) => !deny.includes(" ") && contains(pattern, deny));
}

/** The deliveries that this server is known to make against a deny. */
function knownLeak(version, { sub }, subject, { pattern, queue, filtering }) {
  const plainDeny = sub.deny.some((deny) => !deny.includes(" ") && matches(deny, subject));
  if (plainDeny) return predates(version, "wildcardDenies") && !filtering;
  return predates(version, "queueDenies") && queue !== undefined && isPattern(pattern);
}

describe.each(SERVER_VERSIONS)(`random policies (seed ${SEED}) on %s`, (serverVersion) => {
  let stack;
  const cases = [];

  beforeAll(async () => {
    stack = await startStack({ policies: usersApart(USERS, NO_INBOX), serverVersion });
    for (let from = 0; from < USERS.length; from += 20) {
      const batch = USERS.slice(from, from + 20).map(async (roles, offset) => {
        const claims = { sub: `${NO_INBOX}${from + offset}` };
        const { permissions, warnings } = decisionOf(stack, claims);
        const [client, admin] = await Promise.all([stack.connect(claims), stack.admin(`A${from + offset}`)]);
        // The filter stays on for the connection, so the subscriptions that start it come last.
        const patterns = PATTERNS.toSorted((a, b) => startsFilter(a, permissions) - startsFilter(b, permissions));
        const seen = await survey(client, admin, patterns);
        await Promise.all([client.close(), admin.close()]);
        let filtering = false;
        for (const subscription of seen.subscriptions) {
          filtering ||= subscription.accepted && startsFilter(subscription.pattern, permissions);
          const state = { ...subscription, filtering };
          subscription.leaks = (subject) => knownLeak(serverVersion, permissions, subject, state);
        }
        const warned = (code) => warnings.some((warning) => warning.code === code);
        return { roles, permissions, warned, model: modelOf(roles), ...seen };
      });
      cases.push(...(await Promise.all(batch)));
    }
  });

  afterAll(() => stack?.stop());

  function property(title, faultsOf) {
    test(title, () => {
      for (const each of cases) {
        const about = `roles ${JSON.stringify(each.roles)}\nlists ${JSON.stringify(each.permissions)}\n`;
        expect([...faultsOf(each)].slice(0, 5), about).toEqual([]);
      }
    });
  }

  property("a publish arrives exactly when the policies allow it", function* ({ model, published }) {
    yield* SUBJECTS.filter((subject) => published.has(subject) !== model.publishes(subject));
  });

  property("publishAccess says how much of a pattern arrives", function* ({ permissions, published }) {
    for (const pattern of PATTERNS) {
      const seen = summary(SUBJECTS.filter((subject) => matches(pattern, subject)).map((each) => published.has(each)));
      if (publishAccess(permissions, pattern) !== seen) yield `${pattern} is ${seen}`;
    }
  });

  property("a subscription to one subject works exactly when the policies allow it", function* (each) {
    for (const { pattern, queue, accepted, received } of each.subscriptions) {
      if (isPattern(pattern)) continue;
      const allowed = each.model.subscribes(pattern, queue);
      if (allowed && !accepted && queue && each.warned("queue_narrowed")) continue;
      if (accepted !== allowed || received.has(pattern) !== allowed) yield entryOf(pattern, queue);
    }
  });

  property("a wildcard subscription gets all that the policies allow, and no more", function* (each) {
    const { model } = each;
    for (const { pattern, queue, accepted, received, leaks } of each.subscriptions) {
      const covered = SUBJECTS.filter((subject) => matches(pattern, subject));
      if (!accepted && covered.every((subject) => model.subscribes(subject, queue)) && !each.warned("queue_narrowed")) {
        yield `${entryOf(pattern, queue)} is refused`;
      }
      for (const subject of accepted ? covered : []) {
        const where = `${subject} through ${entryOf(pattern, queue)}`;
        if (!received.has(subject)) {
          if (model.subscribes(subject, queue)) yield `lost ${where}`;
        } else if (model.denies(subject, queue)) {
          if (!leaks(subject)) yield `denied ${where}`;
        } else if (!model.subscribes(subject, queue) && !model.subscribes(subject)) {
          const tooDeep = pattern.endsWith(">") && (each.warned("wildcard_depth") || leaks(subject));
          if (!tooDeep) yield `ungranted ${where}`;
        }
      }
    }
  });

  property("subscribeAccess says how much of a pattern can be received", function* ({ permissions, subscriptions }) {
    const denied = (subject, queue) =>
      modelOf([{ permissions: { subscribe: permissions.sub } }]).denies(subject, queue);
    const direct = new Set();
    const reached = new Set();
    for (const { pattern, queue, received, leaks } of subscriptions) {
      for (const subject of received) {
        if (subject === pattern) direct.add(entryOf(subject, queue));
        if (!(denied(subject, queue) && leaks(subject))) reached.add(entryOf(subject, queue)).add(subject);
      }
    }
    for (const { pattern, queue, accepted, received } of subscriptions) {
      const covered = SUBJECTS.filter((subject) => matches(pattern, subject));
      const whole =
        accepted && covered.every((subject) => received.has(subject) && direct.has(entryOf(subject, queue)));
      const seen = whole
        ? "full"
        : covered.some((subject) => reached.has(entryOf(subject, queue)))
          ? "partial"
          : "none";
      const answer = subscribeAccess(permissions, entryOf(pattern, queue));
      if (answer !== seen) yield `${entryOf(pattern, queue)} is ${seen}, not ${answer}`;
    }
  });

  property("a subscription to an allowed pattern itself gets nothing that a plain deny covers", function* (each) {
    for (const { pattern, queue, received } of each.subscriptions) {
      if (!each.permissions.sub.allow.includes(entryOf(pattern, queue))) continue;
      yield* [...received]
        .filter((subject) => each.model.denies(subject))
        .map((subject) => `${subject} through ${pattern}`);
    }
  });

  test("the sample holds the cases that matter", () => {
    const count = (fits) => cases.filter(fits).length;
    const filtered = ({ pattern, accepted, received }) =>
      accepted && SUBJECTS.some((subject) => matches(pattern, subject) && !received.has(subject));
    const onlyInQueue = ({ model }) =>
      SUBJECTS.some((s) => !model.subscribes(s) && QUEUES.some((q) => model.subscribes(s, q)));
    const leaked = ({ model, subscriptions }) =>
      subscriptions.some(({ received, queue }) => [...received].some((subject) => model.denies(subject, queue)));
    expect(count(({ published }) => published.size > 0 && published.size < SUBJECTS.length)).toBeGreaterThan(
      cases.length / 4,
    );
    expect(count(({ subscriptions }) => subscriptions.some(filtered))).toBeGreaterThan(cases.length / 4);
    expect(count(onlyInQueue)).toBeGreaterThan(cases.length / 4);
    expect(count(({ warned }) => !warned("wildcard_depth") && !warned("queue_narrowed"))).toBeGreaterThan(
      cases.length / 2,
    );
    expect(count(leaked) > 0).toBe(predates(serverVersion, "wildcardDenies"));
  });
});
