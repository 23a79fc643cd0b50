import { hashSync } from "bcryptjs";
import { expect, test } from "vitest";
import { metric, owned } from "../../relay/support/rig.ts";
import { startIssuer } from "../../support/stack.ts";
import { addRelay, asRelayUser, faultStack, getsIn, keepLoggingIn, MEMBER, policies } from "./support.ts";

/** Starts these logins while the relay is frozen, so that it finds them together and sends them as one batch. */
async function inOneBatch(stack, relay, logins) {
  const watcher = await asRelayUser(stack.deployment, stack.url);
  const requests = watcher.subscribe("$SYS.REQ.USER.AUTH");
  await watcher.flush();
  relay.signal("SIGSTOP");
  const outcomes = logins.map(getsIn);
  await expect.poll(() => requests.getReceived()).toBe(logins.length);
  relay.signal("SIGCONT");
  await watcher.close();
  return outcomes;
}

test("logins that wait for a slow provider hold up neither their batch nor later logins", async () => {
  const slow = await owned(startIssuer());
  const stack = await faultStack({
    relay: false,
    worker: { providerTimeoutMs: 28_000 },
    policies: (context) =>
      policies(context)
        .replace(
          "audience: nats }",
          `audience: nats, user_id: { prefix: a- } }, { name: slow, issuer: "${slow.url}", audience: nats, user_id: { prefix: b- } }`,
        )
        .replace("match:", "provider: [corp, slow], match:"),
  });
  const gate = Promise.withResolvers();
  slow.fail(() => gate.promise);
  const relay = await addRelay(stack);
  const quick = await stack.connectOptions(MEMBER);
  expect(await getsIn(quick)).toBe(true);

  const waiting = await stack.connectOptions(await slow.token(MEMBER));
  const [first, second, ...others] = await inOneBatch(stack, relay, [waiting, waiting, quick, quick]);
  expect(await Promise.all(others)).toEqual([true, true]);
  const logins = keepLoggingIn(quick);
  await logins.more(50);
  expect(await logins.stop()).toMatchObject({ failed: 0 });
  expect(await metric(relay.metricsUrl, 'in_flight{lane="alone"}')).toBe(2);

  gate.resolve(false);
  expect([await first, await second]).toEqual([true, true]);
});

test("a provider's hung directory fills its own lane, and another's directory is still asked", async () => {
  const hung = await owned(startIssuer());
  const provider = (name, issuer) =>
    `{ name: ${name}, issuer: "${issuer}", audience: nats, user_id: { prefix: ${name}- }, directory: { kind: userinfo } }`;
  const stack = await faultStack({
    relay: false,
    worker: { providerTimeoutMs: 28_000 },
    policies: ({ issuer }) => `
      accounts: [APP]
      providers: [${provider("corp", issuer)}, ${provider("hung", hung.url)}]
      role_binding: [{ user_account: APP, provider: [corp, hung] }]
      rbac_policies: [{ name: finance, fetch_roles: true, roles: [finance] }]
      policies: [{ id: invoices, statements: [{ effect: allow, actions: [nats.pub], resources: ["nats:invoices.>"] }] }]
      grants: [{ name: invoices, provider: [corp, hung], account: APP, rbac_policies: [finance], policies: [invoices] }]`,
  });
  const { metricsUrl } = await addRelay(stack);
  const logIn = async (issuer, sub) => getsIn(await stack.connectOptions(await issuer.token({ sub })));
  await expect.poll(() => hung.count("/jwks")).toBe(1);
  const gate = Promise.withResolvers();
  hung.fail((request) => request.url === "/userinfo" && gate.promise);

  const waiting = [logIn(hung, "alone")];
  await expect.poll(() => hung.count("/userinfo")).toBe(1);
  expect(await metric(metricsUrl, 'in_flight{lane="batch"}')).toBe(0);
  for (let n = 0; n < 40; n++) waiting.push(logIn(hung, `user-${n}`));
  await expect.poll(() => metric(metricsUrl, 'queued{lane="alone"}')).toBeGreaterThan(0);
  expect(await logIn(stack.issuer, "member")).toBe(true);

  gate.resolve(false);
  expect(await Promise.all(waiting)).not.toContain(false);
});

test("logins in a batch with passwords are answered before bcrypt is done", async () => {
  const hash = hashSync("sample-password", 12);
  const stack = await faultStack({
    relay: false,
    policies: (context) =>
      `${policies(context)}users: [{ user: job, password_hash: "${hash}", account: APP, roles: [ops] }]`,
  });
  const relay = await addRelay(stack);
  const quick = await stack.connectOptions(MEMBER);
  expect(await getsIn(quick)).toBe(true);
  const sentAlone = await metric(relay.metricsUrl, "sent_alone_total");
  const password = await stack.connectOptions(undefined, { user: "job", pass: "sample-password" });

  const outcomes = await inOneBatch(stack, relay, [password, quick, quick, quick]);
  expect(await Promise.all(outcomes)).toEqual([true, true, true, true]);
  await stack.decision({ user_id: "job" });
  const order = stack.logs.worker.entries({ decision: "allow" }).map(({ user_id }) => user_id);
  expect(order).toEqual([...Array(4).fill("member"), "job"]);
  expect(await metric(relay.metricsUrl, "sent_alone_total")).toBe(sentAlone + 1);
});
