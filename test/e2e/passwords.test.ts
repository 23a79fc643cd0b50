import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { hashSync } from "bcryptjs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { ROOT, runCli } from "../support/cli.ts";
import { getsIn, keepTrying, storm, times } from "../support/logins.ts";
import { canPublish, startStack } from "../support/stack.ts";

const PAGE = readFileSync(`${ROOT}docs/passwords.md`, "utf8");
const FLEET_PASSWORD = randomUUID();

let stack;
let job;

/** The page's own command makes the password of the page's own user. */
beforeAll(async () => {
  const [, command] = PAGE.match(/```sh\nnats-edge-auth (.*)\n```/);
  const [pass, hash] = (await runCli(command.split(" "))).stdout.trim().split("\n");
  const [, example] = PAGE.match(/```yaml\n(.*?)```/s);
  job = { user: "nightly-export", pass };
  stack = await startStack({
    policies: ({ issuer }) => ({
      "page.yaml": example.replace(/\$2b\$11\$.{53}/, () => hash),
      "rest.yaml": `
        providers: [{ name: corp, issuer: "${issuer}", audience: nats }]
        role_binding: [{ user_account: APP }]
        users: [{ user: fleet, password_hash: "${hashSync(FLEET_PASSWORD, 10)}", account: APP }]`,
    }),
  });
});

afterAll(() => stack?.stop());

test("a password user can do what its permissions allow and nothing else", async () => {
  const client = await stack.connect(undefined, job);
  expect([await canPublish(client, "exports.done"), await canPublish(client, "orders.new")]).toEqual([true, false]);
});

test("a wrong password and an unknown user are refused alike, and no log holds what was sent", async () => {
  const [guess, name] = [randomUUID(), randomUUID()];
  expect(await stack.refusal(undefined, { ...job, pass: guess })).toMatchObject({
    reason: "wrong_password",
    user_id: job.user,
  });
  expect(await stack.refusal(undefined, { ...job, user: name })).toMatchObject({ reason: "wrong_password" });
  for (const log of [stack.logs.worker, stack.logs.relay]) {
    for (const secret of [guess, name, job.pass]) expect(log.text()).not.toContain(secret);
  }
});

test("a token logs in as the password of a name that is no user's", async () => {
  const { decision } = await stack.login(undefined, { user: "any-name", pass: await stack.token({ sub: "device-1" }) });
  expect(decision).toMatchObject({ decision: "allow", user_id: "device-1" });
});

test("200 clients that share a password all get in at once, the first time", async () => {
  const options = await stack.connectOptions(undefined, { user: "fleet", pass: FLEET_PASSWORD });
  expect(await times(200, () => getsIn(options))).not.toContain(false);
});

test("tokens and a known password get in during a flood of guesses", async () => {
  const known = await stack.connectOptions(undefined, job);
  expect(await getsIn(known)).toBe(true);
  const tokens = await times(100, (n) => stack.token({ sub: `user-${n}` }));
  let guesses = 0;
  const flood = keepTrying(24, async () => {
    const user = guesses++ % 2 ? job.user : `name-${guesses}`;
    return getsIn(await stack.connectOptions(undefined, { user, pass: randomUUID() }));
  });
  try {
    await stack.decision({ reason: "password_busy" });
    expect(await storm(stack, tokens)).toBe(100);
    expect(await times(20, () => getsIn(known))).not.toContain(false);
  } finally {
    expect(await flood.stop()).not.toContain(true);
  }
});
