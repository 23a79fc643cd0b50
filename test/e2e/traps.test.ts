// Each quirk of nats-server twice: with the plain lists, to show that it is there, and through the policies.
// Then what stays open, because permissions see subjects and never bodies, headers or reply subjects.
import { headers } from "@nats-io/transport-node";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { checkAccess, parseQuery } from "../../src/policy/access.ts";
import { predates } from "../../src/policy/server-versions.ts";
import { canPublish, canSubscribe, delivers, SERVER_VERSIONS, startStack } from "../support/stack.ts";
import { startBareCallout } from "./matrix/bare-callout.ts";
import { clientsOf, createFixtures, restore } from "./matrix/fixtures.ts";
import { decisionOf, policiesFor } from "./matrix/users.ts";

const subscribing = (allow, deny = []) => ({ permissions: { subscribe: { allow, deny } } });
const allow = (actions, ...resources) => ({ statements: [{ effect: "allow", actions, resources }] });

const USERS = {
  "only-denies": { permissions: { publish: { deny: "a" }, subscribe: { deny: "a" } } },
  "no|inbox": { permissions: {} },
  star: subscribing(["a.*"]),
  "star-and-deeper": subscribing(["a.*", "a.b.>"]),
  "two-stars": subscribing(["a.*.*"]),
  "one-block": subscribing(["foo", "foo q"]),
  "two-blocks": [subscribing(["foo"]), subscribing(["foo q"])],
  overlapping: [subscribing(["a.*"]), subscribing(["*.b q"])],
  narrowed: [subscribing(["a.*", "a.b q"]), subscribing(["a.* r"])],
  "wildcard-deny": subscribing(["a.*", "b.>"], ["*.secret", "b.*.secret"]),
  "narrower-than-allow": subscribing(["a.>"], ["a.*.secret"]),
  "queue-deny": subscribing(["a.*"], ["a.secret q"]),
  "both-denies": subscribing(["a.*"], ["a.secret", "a.* q"]),
  "hidden-star": { permissions: { publish: { allow: ["a.*", "a.b.c", "x.>"], deny: ["x.*", "x.y.z"] } } },
  responder: { permissions: { publish: { deny: ">" }, subscribe: "help", allow_responses: true } },
  curious: { permissions: { publish: "$SYS.REQ.USER.INFO", allow_responses: true } },
  "self-service": allow("nats.*", "nats:own.>"),
  "one-key": allow("kv.edit", "kv:config:app.name"),
  "star-key": allow("kv.read", "kv:config:*"),
  "denied-get": [
    allow("kv.read", "kv:config"),
    { permissions: { publish: { deny: "$JS.API.DIRECT.GET.*.*.*.app.name" } } },
  ],
  "one-consumer": allow("js.consume", "js:ORDERS:worker"),
  manager: allow("js.manage", "js:MINE"),
  viewer: allow("kv.view", "kv:config"),
  "all-streams": allow("js.consume", "js:*"),
  "remote-writer": { statements: [{ effect: "allow", actions: "obj.edit", resources: "obj:files", domain: "far" }] },
  everything: allow("nats.pub", "nats:>"),
  "like-a-hash": allow("js.pull", "js:1:1"),
  "like-the-domain": allow("js.consume", "js:hub"),
};

describe.each(SERVER_VERSIONS)("nats-server %s", (serverVersion) => {
  let bare;
  let stack;
  let admin;
  const lacks = (change) => predates(serverVersion, change);
  const as = (sub) => stack.connect({ sub });
  const warningsOf = (sub) => decisionOf(stack, { sub }).warnings.map(({ code }) => code);

  beforeAll(async () => {
    bare = await startBareCallout(serverVersion);
    stack = await startStack({ policies: policiesFor(USERS), serverVersion, jetstream: { domain: "hub" } });
    admin = await clientsOf(await stack.admin("APP"));
    await createFixtures(admin);
  });

  afterAll(() => Promise.all([bare?.stop(), stack?.stop()]));

  const bareGets = async (sub, subject, how) => delivers(bare.admin, await bare.connect({ sub }), subject, how);
  const gets = async (user, subject, how) => delivers(admin.nc, await as(user), subject, how);

  describe("quirks", () => {
    test("an absent or empty allow list is open, so a direction without allows is denied outright", async () => {
      const open = await bare.connect({ pub: { deny: ["a"] }, sub: { allow: [], deny: ["a"] } });
      expect([await canPublish(open, "b"), await canSubscribe(open, "b")]).toEqual([true, true]);
      for (const client of [await as("only-denies"), await as("no|inbox")]) {
        expect([await canPublish(client, "b"), await canSubscribe(client, "b")]).toEqual([false, false]);
      }
    });

    test("a.* admits a subscription to a.>, so deeper subjects are denied", async () => {
      expect(await bareGets({ allow: ["a.*"] }, "a.b.c", { pattern: "a.>" })).toBe(true);
      expect(await gets("star", "a.b.c", { pattern: "a.>" })).toBe(false);
      expect(await gets("star", "a.b", { pattern: "a.>" })).toBe(true);
    });

    test("where that deny would cut another grant, deeper subjects arrive and the login warns", async () => {
      expect(await gets("star-and-deeper", "a.b.c")).toBe(true);
      expect(await gets("star-and-deeper", "a.x.c")).toBe(false);
      expect(await gets("star-and-deeper", "a.x.c", { pattern: "a.>" })).toBe(true);
      expect(warningsOf("star-and-deeper")).toEqual(["wildcard_depth"]);
    });

    test("foo beside `foo q` refuses other queues, which holds within one block only", async () => {
      expect(await bareGets({ allow: ["foo", "foo q"] }, "foo", { queue: "other" })).toBe(false);
      expect(await gets("one-block", "foo", { queue: "other" })).toBe(false);
      expect(await gets("one-block", "foo", { queue: "q" })).toBe(true);
      expect(await gets("one-block", "foo")).toBe(true);
      expect(await gets("two-blocks", "foo", { queue: "other" })).toBe(true);
      expect(await gets("overlapping", "a.b", { queue: "other" })).toBe(true);
      expect(await gets("overlapping", "x.b", { queue: "other" })).toBe(false);
    });

    test("where no list can keep the other queues open, they are refused and the login warns", async () => {
      expect(await gets("narrowed", "a.c", { queue: "other" })).toBe(false);
      expect(await gets("narrowed", "a.c", { queue: "r" })).toBe(true);
      expect(warningsOf("narrowed")).toEqual(["queue_narrowed"]);
    });

    test("older servers deliver past a wildcard deny, which is closed for the allowed pattern itself", async () => {
      const lists = { allow: ["a.*"], deny: ["*.secret"] };
      expect(await bareGets(lists, "a.secret", { pattern: "a.*" })).toBe(lacks("wildcardDenies"));
      expect(await gets("wildcard-deny", "a.secret", { pattern: "a.*" })).toBe(false);
      expect(await gets("wildcard-deny", "a.public", { pattern: "a.*" })).toBe(true);
    });

    test("on older servers, a narrower wildcard subscription still passes a wildcard deny", async () => {
      expect(await gets("narrower-than-allow", "a.b.secret", { pattern: "a.>" })).toBe(false);
      expect(await gets("narrower-than-allow", "a.b.secret", { pattern: "a.b.*" })).toBe(lacks("wildcardDenies"));
      expect(await gets("two-stars", "a.b.c.d", { pattern: "a.b.>" })).toBe(lacks("wildcardDenies"));
    });

    test("on older servers, a wider subscription in the queue passes a queue deny", async () => {
      expect(await gets("queue-deny", "a.secret", { queue: "q" })).toBe(false);
      expect(await gets("queue-deny", "a.secret", { pattern: "a.*", queue: "q" })).toBe(lacks("queueDenies"));
    });

    test("older servers let a queue deny hide a plain deny, so that is repeated for every queue", async () => {
      const lists = { allow: ["a.*"], deny: ["a.secret", "a.* q"] };
      expect(await bareGets(lists, "a.secret", { queue: "other" })).toBe(lacks("plainDenyBesideQueueDeny"));
      expect(await gets("both-denies", "a.secret", { queue: "other" })).toBe(false);
      expect(await gets("both-denies", "a.public", { queue: "other" })).toBe(true);
    });

    test("older servers let a.b.c hide a.* from a.b, so a.b is listed too", async () => {
      const plain = await bare.connect({ pub: USERS["hidden-star"].permissions.publish });
      expect(await canPublish(plain, "a.b")).toBe(!lacks("starBesideLongerEntry"));
      expect(await canPublish(plain, "x.y")).toBe(lacks("starBesideLongerEntry"));
      const client = await as("hidden-star");
      expect([await canPublish(client, "a.b"), await canPublish(client, "x.y")]).toEqual([true, false]);
    });

    test("older servers ignore src, connection types and payload in a callout's JWT, and apply times", async () => {
      const getsIn = (fields) =>
        bare.connect(fields).then(
          () => true,
          () => false,
        );
      expect(await getsIn({ src: ["10.0.0.0/8"] })).toBe(lacks("userLimits"));
      expect(await getsIn({ allowed_connection_types: ["WEBSOCKET"] })).toBe(lacks("userLimits"));
      const inHours = (hours) => new Date(Date.now() + hours * 3_600_000).toISOString().slice(11, 19);
      expect(await getsIn({ times: [{ start: inHours(1), end: inHours(2) }], times_location: "UTC" })).toBe(false);
      const client = await bare.connect({ payload: 10 });
      await client.flush();
      expect(client.info.max_payload > 10).toBe(lacks("userLimits"));
    });

    test("a reply passes a publish deny, once, and only to the subject that was asked for", async () => {
      const client = await as("responder");
      const requests = client.subscribe("help", { max: 1 });
      await client.flush();
      admin.nc.publish("help", "", { reply: "asker" });
      await Array.fromAsync(requests);
      const tries = [
        await canPublish(client, "other"),
        await canPublish(client, "asker"),
        await canPublish(client, "asker"),
      ];
      expect(tries).toEqual([false, true, false]);
    });

    test("a reply ttl of 0 means two minutes, so no limit is written as -1", async () => {
      const held = async (client) =>
        (await client.request("$SYS.REQ.USER.INFO", "", { timeout: 60_000 })).json().data.permissions.responses;
      expect(await held(await bare.connect({ pub: { allow: [">"] }, resp: { max: 1, ttl: 0 } }))).toEqual({
        max: 1,
        ttl: 120e9,
      });
      expect(await held(await as("curious"))).toEqual({ max: 1, ttl: -1 });
    });

    test("the v2 ack of one consumer is not the v1 ack of another", async () => {
      const client = await as("like-a-hash");
      expect(await canPublish(client, "$JS.ACK._.hash.1.1.1.1.1.1.1")).toBe(true);
      expect(await canPublish(client, "$JS.ACK.ORDERS.worker.1.1.1.1.1")).toBe(false);
    });
  });

  describe("what is closed", () => {
    const api = async (client, subject, body) =>
      client.request(`$JS.API.${subject}`, JSON.stringify(body), { timeout: 60_000 });

    test("a reader of one key cannot name another in the body of a watch or a get", async () => {
      const client = await as("one-key");
      const own = "$KV.config.app.name";
      const other = "$KV.config.app.name2";
      const create = async (filter) => {
        const body = { stream_name: "KV_config", config: { name: "w", ack_policy: "none", ...filter } };
        return (await api(client, `CONSUMER.CREATE.KV_config.w.${own}`, body)).json().error?.code;
      };
      for (const filter of [{ filter_subject: other }, { filter_subjects: [own, other] }, {}]) {
        expect(await create(filter)).toBe(400);
      }
      expect(await create({ filter_subject: own })).toBeUndefined();
      for (const body of [{ last_by_subj: other }, { seq: 2 }, { next_by_subj: other }, { multi_last: [other] }]) {
        const answer = await api(client, `DIRECT.GET.KV_config.${own}`, body);
        expect(answer.headers.get("Nats-Subject")).not.toBe(other);
      }
    });
  });

  describe("what stays open", () => {
    const directGet = async (user, key) =>
      (
        await (await as(user)).request(`$JS.API.DIRECT.GET.KV_config.$KV.config.${key}`, "", { timeout: 60_000 })
      ).string();
    const config = { type: "kv", name: "config" };
    const stored = async (stream) => (await admin.jsm.streams.info(stream)).state.messages;

    test("a writer of one key erases the bucket with a rollup, unless the stream forbids rollups", async () => {
      const { js } = await clientsOf(await as("one-key"));
      const rollup = headers();
      rollup.set("Nats-Rollup", "all");
      const erase = () => js.publish("$KV.config.app.name", "", { headers: rollup });
      await admin.jsm.streams.update("KV_config", { allow_rollup_hdrs: false });
      await expect(erase()).rejects.toThrow(/rollup not permitted/);
      await restore(admin, config);
      await erase();
      expect(await stored("KV_config")).toBe(1);
      await restore(admin, config);
    });

    test("a key pattern that ends in * reads deeper keys", async () => {
      await expect(directGet("star-key", "app.name")).rejects.toThrow(/Permissions Violation/);
      expect(await directGet("star-key", ">")).toBe("new");
      const access = (sub, resource) =>
        checkAccess(decisionOf(stack, { sub }).permissions, parseQuery({ action: "kv.read", resource }));
      expect(access("star-key", "kv:config:app.name")).toBe("partial");
      expect(access("star-key", "kv:config2:app.name")).toBe("none");
      expect(access("one-key", "kv:config:app.name.deeper")).toBe("none");
    });

    test("a wildcard get passes a deny of one key's get", async () => {
      await (await admin.kvm.open("config")).put("app.name", "secret");
      await expect(directGet("denied-get", "app.name")).rejects.toThrow(/Permissions Violation/);
      expect(await directGet("denied-get", "app.*")).toBe("secret");
    });

    test("js.consume on one consumer changes its filter, and so reads the stream", async () => {
      await admin.jsm.consumers.update("ORDERS", "worker", { filter_subject: "in.nothing" });
      const { js, jsm } = await clientsOf(await as("one-consumer"));
      await jsm.consumers.update("ORDERS", "worker", { filter_subject: "in.ORDERS" });
      expect((await (await js.consumers.get("ORDERS", "worker")).next()).string()).toBe("first");
    });

    test("who creates a consumer has it deliver to any subject", async () => {
      const { jsm } = await clientsOf(await as("one-key"));
      const elsewhere = admin.nc.subscribe("elsewhere", { max: 1 });
      await admin.nc.flush();
      const filter = { filter_subject: "$KV.config.app.name", ack_policy: "none" };
      await jsm.consumers.add("KV_config", { name: "pushed", deliver_subject: "elsewhere", ...filter });
      expect(await Array.fromAsync(elsewhere)).toHaveLength(1);
    });

    test("a reader of one key deletes another's watcher by its name", async () => {
      await admin.jsm.consumers.add("KV_config", { name: "theirs", ack_policy: "none" });
      expect(await (await clientsOf(await as("one-key"))).jsm.consumers.delete("KV_config", "theirs")).toBe(true);
    });

    test("who manages one stream sources another into it", async () => {
      const { jsm } = await clientsOf(await as("manager"));
      await jsm.streams.add({ name: "MINE", storage: "memory", sources: [{ name: "ORDERS2" }] });
      await expect.poll(() => stored("MINE")).toBe(2);
      expect((await jsm.streams.getMessage("MINE", { seq: 1 })).string()).toBe("first");
    });

    test("stream info lists a bucket's key names", async () => {
      const { jsm } = await clientsOf(await as("viewer"));
      const { state } = await jsm.streams.info("KV_config", { subjects_filter: ">" });
      expect(state.subjects).toHaveProperty(["$KV.config.apps.name"]);
    });

    test("js:* reads buckets too", async () => {
      const kv = await (await clientsOf(await as("all-streams"))).kvm.open("config2", { allow_direct: true });
      expect((await kv.get("app.name")).string()).toBe("new");
    });

    test("obj.edit in another domain also writes to a local store of the same name", async () => {
      const { js } = await clientsOf(await as("remote-writer"));
      expect((await js.publish("$O.files.C.chunk")).stream).toBe("OBJ_files");
    });

    test("nats:> includes the subjects of JetStream, KV and objects", async () => {
      const { jsm, kvm } = await clientsOf(await as("everything"));
      expect(await (await kvm.open("config2")).put("any", "value")).toBeGreaterThan(0);
      expect(await jsm.streams.delete("OBJ_files2")).toBe(true);
    });

    test("js.consume on a stream that is named like the domain covers every v2 ack", async () => {
      const client = await as("like-the-domain");
      expect(await canPublish(client, "$JS.ACK.ORDERS.worker.1.1.1.1.1")).toBe(false);
      expect(await canPublish(client, "$JS.ACK.hub.hash.ORDERS.worker.1.1.1.1.1")).toBe(true);
    });

    test("a responder that may also ask itself publishes to whatever reply subject it names", async () => {
      const client = await as("self-service");
      expect(await canPublish(client, "elsewhere")).toBe(false);
      client.subscribe("own.loop", { callback: () => {} });
      for (const reply of ["elsewhere", "$JS.API.INFO"]) client.publish("own.loop", "", { reply });
      expect(await delivers(client, admin.nc, "elsewhere")).toBe(true);
      expect(await canPublish(client, "$JS.API.INFO")).toBe(lacks("reservedReplies"));
    });

    test("a request's answer goes to whatever reply subject it names, such as another's key", async () => {
      const kv = await admin.kvm.open("config");
      await kv.put("app.name", "mine");
      const client = await as("one-key");
      client.publish("$JS.API.DIRECT.GET.KV_config.$KV.config.app.name", "", { reply: "$KV.config.apps.name" });
      await expect.poll(async () => (await kv.get("apps.name")).string()).toBe("mine");
    });
  });
});
