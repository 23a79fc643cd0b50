import { UserAuthenticationExpiredError, wsconnect } from "@nats-io/transport-node";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { predates } from "../../src/policy/server-versions.ts";
import {
  canPublish,
  connectOnce,
  delivers,
  freePort,
  SERVER_VERSIONS,
  startServer,
  startStack,
} from "../support/stack.ts";
import { policiesFor } from "./matrix/users.ts";

const HOUR = 3_600_000;
const permissions = { publish: "up.>", subscribe: "down.>" };
const limited = (limits) => ({ permissions, limits });
const responding = (form) => ({ permissions: { subscribe: "help", allow_responses: form } });
const clock = (ms) => new Date(ms).toISOString().slice(11, 19);
const between = (start, end) => [{ start: clock(start), end: clock(end) }];

const users = (now) => ({
  unlimited: { permissions },
  "this-address": limited({ src: ["10.0.0.0/8", "127.0.0.1"] }),
  "this-network": limited({ src: "127.0.0.0/8" }),
  "next-address": limited({ src: "127.0.0.2" }),
  "only-ipv6": limited({ src: "::1" }),
  "one-role-unmet": [limited({ src: "127.0.0.0/8" }), limited({ src: "10.0.0.0/8" })],
  standard: limited({ connection_types: "standard" }),
  websocket: limited({ connection_types: "websocket" }),
  leafnode: limited({ connection_types: "leafnode" }),
  open: limited({ times: between(now - HOUR, now + HOUR) }),
  closed: limited({ times: between(now + HOUR, now - HOUR) }),
  "open-in-tokyo": limited({ times: between(now + 8 * HOUR, now + 10 * HOUR), times_location: "Asia/Tokyo" }),
  "closed-in-tokyo": limited({ times: between(now - HOUR, now + HOUR), times_location: "Asia/Tokyo" }),
  "two-subs": [limited({ subs: 5 }), limited({ subs: 2 })],
  "small-payload": [limited({ payload: 100 }), { permissions }],
  "replies-absent": { permissions: { subscribe: "help" } },
  "replies-false": responding(false),
  "replies-true": responding(true),
  "replies-empty-map": responding({}),
  "replies-three": responding({ max: 3 }),
  "replies-unlimited": responding({ max: -1 }),
  "replies-in-time": responding({ max: 2, expires: "90s" }),
  "replies-too-late": responding({ max: 2, expires: "1us" }),
  "replies-most-of-each": [responding({ max: 4, expires: "1us" }), responding(true)],
  "replies-as-service": { statements: [{ effect: "allow", actions: "nats.service", resources: "nats:help" }] },
});

describe.each(SERVER_VERSIONS)("on nats-server %s", (serverVersion) => {
  let stack;
  let admin;
  let ports;
  const enforced = !predates(serverVersion, "userLimits");

  beforeAll(async () => {
    ports = { websocket: await freePort(), leafnode: await freePort() };
    stack = await startStack({
      policies: () => policiesFor(users(Date.now())),
      serverVersion,
      serverConfig: `
        websocket: { listen: "127.0.0.1:${ports.websocket}", no_tls: true }
        leafnodes: { listen: "127.0.0.1:${ports.leafnode}", authorization: { timeout: 30 } }`,
    });
    admin = await stack.admin("APP");
  });

  afterAll(() => stack?.stop());

  test.each(["this-address", "this-network", "standard", "open", "open-in-tokyo"])("%s gets in", async (sub) => {
    expect(await delivers(await stack.connect({ sub }), admin, "up.news")).toBe(true);
  });

  test.each([
    ["next-address", "source_not_allowed"],
    ["only-ipv6", "source_not_allowed"],
    ["one-role-unmet", "source_not_allowed"],
    ["websocket", "connection_type_not_allowed"],
    ["leafnode", "connection_type_not_allowed"],
    ["closed", "outside_hours"],
    ["closed-in-tokyo", "outside_hours"],
  ])("%s is refused with %s", async (sub, reason) => {
    expect(await stack.refusal({ sub })).toMatchObject({ reason });
  });

  test("a WebSocket client gets in where its type is named, or none is", async () => {
    async function connect(sub) {
      const options = { servers: `ws://127.0.0.1:${ports.websocket}`, reconnect: false, timeout: 60_000 };
      const client = await wsconnect({ ...options, token: await stack.token({ sub }) });
      onTestFinished(() => client.close());
      return client;
    }
    expect(await delivers(await connect("websocket"), admin, "up.news")).toBe(true);
    expect(await delivers(await connect("unlimited"), admin, "up.news")).toBe(true);
    await expect(connect("standard")).rejects.toThrow(/Authorization Violation/);
  });

  async function startLeaf(sub) {
    const from = stack.logs.worker.lines.length;
    const url = `nats://leaf:${await stack.token({ sub })}@127.0.0.1:${ports.leafnode}`;
    const leaf = await startServer({ version: serverVersion, config: `leafnodes: { remotes: [{ url: "${url}" }] }` });
    onTestFinished(() => leaf.stop());
    const isOurs = (entry) => entry.user_id === sub && (entry.decision === "deny" || sub === "leafnode");
    return { leaf, decision: await stack.decision(isOurs, from) };
  }

  test.each(["unlimited", "standard"])("a leaf node is refused as %s, which does not name leafnode", async (sub) => {
    const { leaf, decision } = await startLeaf(sub);
    expect(decision).toMatchObject({ reason: "connection_type_not_allowed" });
    await leaf.log.waitFor(/Authorization Violation/);
  });

  test("a leaf node that is named links up, and carries only what its role allows", async () => {
    const { leaf } = await startLeaf("leafnode");
    const local = await connectOnce({ servers: leaf.url });
    onTestFinished(() => local.close());
    for (const [sender, receiver, allowed, other] of [
      [local, admin, "up.news", "down.other"],
      [admin, local, "down.news", "up.other"],
    ]) {
      const seen = [];
      for (const subject of [other, allowed])
        receiver.subscribe(subject, { callback: (_, message) => seen.push(message.subject) });
      // A link keeps the order of subscriptions and of messages, so `other` would come first.
      const send = () => {
        sender.publish(other);
        sender.publish(allowed);
        return seen.length;
      };
      await expect.poll(send).toBeGreaterThan(2);
      expect(new Set(seen)).toEqual(new Set([allowed]));
    }
  });

  test(`the least subs of the roles is ${enforced ? "enforced" : "ignored, with a warning"}`, async () => {
    const { client, decision } = await stack.login({ sub: "two-subs" });
    const received = [];
    for (const n of [1, 2, 3]) client.subscribe(`down.${n}`, { callback: (error) => error || received.push(n) });
    await client.flush();
    for (const n of [1, 2, 3]) admin.publish(`down.${n}`);
    await admin.flush();
    await client.flush();
    expect(received).toEqual(enforced ? [1, 2] : [1, 2, 3]);
    expect(JSON.stringify(decision).includes("limit_ignored")).toBe(!enforced);
  });

  test(`payload is ${enforced ? "enforced" : "ignored"}, also beside a role without it`, async () => {
    const client = await stack.connect({ sub: "small-payload" });
    expect(await canPublish(client, "up.news", "x".repeat(100))).toBe(true);
    // nats.js would hold the message back itself, since the server announces the limit.
    client.info.max_payload = 1000;
    client.publish("up.news", "x".repeat(101));
    const outcome = await Promise.race([
      client.closed().then(() => "cut off"),
      client.flush().then(
        () => "taken",
        () => "cut off",
      ),
    ]);
    expect(outcome).toBe(enforced ? "cut off" : "taken");
  });

  test.each([
    ["absent", 0],
    ["false", 0],
    ["true", 1],
    ["empty-map", 1],
    ["three", 3],
    ["unlimited", 6],
    ["in-time", 2],
    ["too-late", 0],
    ["most-of-each", 4],
    ["as-service", 1],
  ])("with replies %s, %i of six arrive", async (form, count) => {
    const client = await stack.connect({ sub: `replies-${form}` });
    const requests = client.subscribe("help", { max: 1 });
    const replies = admin.subscribe(`_INBOX_asker.${form}`, { callback: () => {} });
    await client.flush();
    admin.publish("help", "", { reply: replies.getSubject() });
    const [request] = await Array.fromAsync(requests);
    for (let n = 0; n < 6; n++) request.respond();
    await client.flush();
    await replies.drain();
    expect(replies.getReceived()).toBe(count);
  });

  test("a session is cut off when its window ends, and cannot come back", async () => {
    // One user for every third second to come, so that some window is about to end however slow the restart is.
    const now = Math.floor(Date.now() / 1000) * 1000;
    const ends = Array.from({ length: 40 }, (_, n) => now + 3000 * n);
    const closing = ends.map((end) => [`until-${end}`, limited({ times: between(now - HOUR, end) })]);
    await stack.setPolicies(policiesFor({ ...users(now), ...Object.fromEntries(closing) }));
    let client;
    let end;
    for (end of ends) {
      if (end > Date.now() + 2000) ({ client } = await stack.login({ sub: `until-${end}` }));
      if (client) break;
    }
    const errors = [];
    for await (const status of client.status()) if (status.type === "error") errors.push(status.error);
    expect(errors).toEqual([expect.any(UserAuthenticationExpiredError)]);
    // The server counts in whole seconds from the login.
    expect(Date.now()).toBeGreaterThan(end - 1000);
    await expect.poll(() => Date.now()).toBeGreaterThan(end);
    expect(await stack.refusal({ sub: `until-${end}` })).toMatchObject({ reason: "outside_hours" });
  });
});
