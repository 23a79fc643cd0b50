import { expect, test } from "vitest";
import { metric } from "../../relay/support/rig.ts";
import { addRelay, asRelayUser, faultStack, getsIn, keepLoggingIn, MEMBER } from "./support.ts";

const CLIENTS = 8;

async function twoRelaysAtWork(authTimeout) {
  const stack = await faultStack({ authTimeout });
  const doomed = await addRelay(stack, { authTimeout });
  const logins = keepLoggingIn(await stack.connectOptions(MEMBER), CLIENTS);
  await expect.poll(() => metric(doomed.metricsUrl, "answered_total")).toBeGreaterThan(20);
  return { stack, doomed, logins };
}

/** Freezes the Worker until every client waits for it, so that the relay is stopped with logins in its hands. */
async function holdLogins(stack, relay, logins) {
  for (;;) {
    stack.worker.signal("SIGSTOP");
    const held = () => metric(relay.metricsUrl, 'in_flight{lane="batch"}');
    const holdsSome = await expect
      .poll(held, { timeout: 1000 })
      .toBeGreaterThan(0)
      .then(
        () => true,
        () => false,
      );
    if (holdsSome) return;
    // By chance, all went to the other relay.
    stack.worker.signal("SIGCONT");
    await logins.more(CLIENTS);
  }
}

test("no login fails when one of two relays is stopped with SIGTERM", async () => {
  const { stack, doomed, logins } = await twoRelaysAtWork(30);
  await holdLogins(stack, doomed, logins);
  doomed.signal("SIGTERM");
  await doomed.log.waitFor({ event: "draining" });
  stack.worker.signal("SIGCONT");
  expect(await doomed.exited).toMatchObject({ status: 0 });
  await logins.more(50);
  expect(await logins.stop()).toMatchObject({ failed: 0 });
});

test("only the logins in flight fail when one of two relays is killed", async () => {
  const { stack, doomed, logins } = await twoRelaysAtWork(6);
  await holdLogins(stack, doomed, logins);
  await doomed.kill("SIGKILL");
  stack.worker.signal("SIGCONT");
  await logins.more(1, "failed");
  await logins.more(50);
  expect((await logins.stop()).failed).toBeLessThanOrEqual(CLIENTS);
});

test("a relay that was frozen past a login's deadline neither sends it on nor answers it", async () => {
  const stack = await faultStack({ authTimeout: 2, relay: false });
  const relay = await addRelay(stack, { authTimeout: 2 });
  const watcher = await asRelayUser(stack.deployment, stack.url);
  const replies = watcher.subscribe("$SYS._INBOX.>");
  await watcher.flush();
  const options = await stack.connectOptions(MEMBER);

  relay.signal("SIGSTOP");
  expect(await getsIn(options)).toBe(false);
  relay.signal("SIGCONT");
  await relay.log.waitFor({ event: "login_failed", error: "shed" });
  await watcher.flush();
  expect(replies.getReceived()).toBe(0);
  expect(stack.logs.worker.entries({ event: "login" })).toEqual([]);

  await expect.poll(() => getsIn(options)).toBe(true);
  await watcher.flush();
  expect(replies.getReceived()).toBeGreaterThan(0);
});
