// What clients do, by the kind of resource and by the least action that is meant to allow it. Each operation checks
// its own result, so "works" means that the data arrived. One that changes a fixture is wrapped in `changing`.
import assert from "node:assert/strict";
import { Svcm } from "@nats-io/services";
import { BUCKET, bytes, durable, KEYS, streamConfig } from "./fixtures.ts";

const changing = (run) => Object.assign(run, { changes: true });
const same = assert.deepEqual;
const all = (iterable, pick) => Array.fromAsync(iterable, pick);

async function take(count, iterable, pick) {
  const taken = [];
  for await (const item of iterable) if (taken.push(pick(item)) === count) break;
  return taken;
}

/** The server stops a push consumer after 2 MiB, until the client answers its flow control. */
const BULK = { count: 6, chunk: new Uint8Array(512 * 1024) };
const inBulk = (send) => Promise.all(Array.from({ length: BULK.count }, (_, n) => send(BULK.chunk, n)));

const openKv = ({ kvm, name }) => kvm.open(name, { allow_direct: true });
const readReport = async (objm, name) => new TextDecoder().decode(await (await objm.open(name)).getBlob("report"));
const values = (entry) => entry.string();

async function receive({ nc, admin, listen, name, part }) {
  const { message } = await listen(nc, name, part);
  admin.nc.publish(name, "news");
  same((await message).string(), "news");
}

async function answer({ nc, admin, listen, name, part }) {
  const request = await listen(nc, name, part);
  const reply = await listen(admin.nc, "_INBOX_asker.1");
  admin.nc.publish(name, "question", { reply: "_INBOX_asker.1" });
  (await request.message).respond("answer");
  same((await reply.message).string(), "answer");
}

async function pullOne({ js, name, part }) {
  const message = await (await js.consumers.get(name, part)).next();
  same(message.string(), "first");
  return message;
}

/** The first call shows a refusal before the fixture is touched. The second really creates. */
const creating = (create, remove) =>
  changing(async (context) => {
    await create(context);
    await remove(context);
    await create(context);
  });

export const OPERATIONS = {
  subject: {
    "nats.pub": {
      async publish({ nc, admin, listen, name }) {
        const { message } = await listen(admin.nc, name);
        nc.publish(name, "news");
        same((await message).string(), "news");
      },
      async request({ nc, admin, listen, name }) {
        (await listen(admin.nc, name)).message.then((message) => message.respond("answer"));
        same((await nc.request(name, "question", { timeout: 60_000 })).string(), "answer");
      },
    },
    "nats.sub": { subscribe: receive },
    "nats.service": { reply: answer },
  },

  queue: {
    "nats.sub": { "queue subscribe": receive },
    "nats.service": { "reply from a queue": answer },
    discovery: {
      async "run a micro service"({ nc, admin, defer, name, part }) {
        const service = await new Svcm(nc).add({ name: "orders", version: "1.0.0", queue: part });
        defer(() => service.stop());
        service.addEndpoint("place", { subject: name, handler: (_, message) => message?.respond("placed") });
        await nc.flush();
        const ask = (subject) => admin.nc.request(subject, "", { timeout: 60_000 });
        same((await ask(name)).string(), "placed");
        for (const verb of ["PING", "INFO.orders", `STATS.orders.${service.info().id}`]) {
          same((await ask(`$SRV.${verb}`)).json().name, "orders");
        }
      },
    },
  },

  consumer: {
    "js.view": {
      "consumer info": async ({ jsm, name, part }) => same((await jsm.consumers.info(name, part)).name, part),
    },
    "js.pull": {
      "pull and ack": changing(async (context) => {
        assert(await (await pullOne(context)).ackAck());
        same((await context.admin.jsm.consumers.info(context.name, context.part)).ack_floor.stream_seq, 1);
      }),
      "pull and nak": changing(async (context) => {
        const message = await pullOne(context);
        message.working();
        message.nak();
        const messages = await (await context.js.consumers.get(context.name, context.part)).consume();
        same((await take(2, messages, values)).sort(), ["first", "last"]);
      }),
      "ack what another pulled": changing(async ({ nc, admin, name, part }) => {
        const message = await pullOne({ js: admin.js, name, part });
        await nc.request(message.msg.reply, "+ACK", { timeout: 60_000 });
      }),
    },
    "js.consume": {
      "create a durable": creating(
        ({ jsm, name, part }) => jsm.consumers.add(name, durable(part)),
        ({ admin, name, part }) => admin.jsm.consumers.delete(name, part),
      ),
      "filter a durable": changing(async ({ jsm, name, part }) => {
        await jsm.consumers.update(name, part, { filter_subject: `in.${name}` });
        await jsm.consumers.update(name, part, { filter_subject: undefined, filter_subjects: [`in.${name}`] });
      }),
      "push with flow control": changing(async ({ nc, js, jsm, admin, name, part }) => {
        await jsm.consumers.add(name, durable(part));
        await admin.jsm.consumers.delete(name, part);
        await inBulk((chunk) => admin.js.publish(`in.${name}`, chunk));
        const push = { deliver_subject: `${nc.options.inboxPrefix}.push`, flow_control: true, idle_heartbeat: 30e9 };
        await jsm.consumers.add(name, { ...durable(part), ...push });
        const messages = await (await js.consumers.getPushConsumer(name, part)).consume();
        await take(2 + BULK.count, messages, (message) => message.ack());
      }),
    },
    "whole js.consume": {
      "delete a consumer": changing(async ({ jsm, name, part }) => assert(await jsm.consumers.delete(name, part))),
    },
  },

  stream: {
    "js.view": {
      "stream info": async ({ jsm, name }) => same((await jsm.streams.info(name)).state.messages, 2),
      async "list consumers"({ jsm, name }) {
        assert((await all(jsm.consumers.list(name), (consumer) => consumer.name)).includes("worker"));
      },
    },
    "js.consume": {
      async "direct get"({ jsm, name }) {
        same((await jsm.direct.getMessage(name, { seq: 1 })).string(), "first");
        same((await jsm.direct.getMessage(name, { last_by_subj: `in.${name}` })).string(), "last");
      },
      async "ordered consumer"({ js, name }) {
        same(await take(2, await (await js.consumers.get(name)).consume(), values), ["first", "last"]);
      },
      async "ephemeral consumer"({ js, jsm, name }) {
        const { name: part } = await jsm.consumers.add(name, { ack_policy: "explicit" });
        assert(await (await pullOne({ js, name, part })).ackAck());
      },
    },
    "js.manage": {
      "get a message": async ({ jsm, name }) =>
        same((await jsm.streams.getMessage(name, { seq: 1 })).string(), "first"),
      "delete a message": changing(async ({ jsm, name }) => assert(await jsm.streams.deleteMessage(name, 1, false))),
      "update a stream": changing(({ jsm, name }) => jsm.streams.update(name, { description: "changed" })),
      "purge a stream": changing(async ({ jsm, name }) => same((await jsm.streams.purge(name)).purged, 2)),
      "delete a stream": changing(async ({ jsm, name }) => assert(await jsm.streams.delete(name))),
      "create a stream": creating(
        ({ jsm, name }) => jsm.streams.add(streamConfig(name)),
        ({ admin, name }) => admin.jsm.streams.delete(name),
      ),
    },
  },

  key: {
    "kv.read": {
      get: async (context) => same((await (await openKv(context)).get(context.part)).string(), "new"),
      async history(context) {
        same(await all(await (await openKv(context)).history({ key: context.part }), values), ["old", "new"]);
      },
      "list one key": async (context) =>
        same(await all(await (await openKv(context)).keys(context.part)), [context.part]),
      "watch with flow control": changing(async (context) => {
        const watch = await (await openKv(context)).watch({ key: context.part });
        const kv = await context.admin.kvm.open(context.name);
        const taking = take(1 + BULK.count, watch, (entry) => entry.length);
        for (let n = 0; n < BULK.count; n++) await kv.put(context.part, BULK.chunk);
        same((await taking).at(-1), BULK.chunk.length);
      }),
      "subscribe to writes": changing(async ({ nc, admin, listen, name, part }) => {
        const { message } = await listen(nc, `$KV.${name}.${part}`);
        await (await admin.kvm.open(name)).put(part, "newer");
        same((await message).string(), "newer");
      }),
    },
    "kv.edit": {
      put: changing(async (context) => {
        const kv = await openKv(context);
        await kv.update(context.part, "newest", await kv.put(context.part, "newer"));
        same((await (await context.admin.kvm.open(context.name)).get(context.part)).string(), "newest");
      }),
      "delete and purge a key": changing(async (context) => {
        const kv = await openKv(context);
        await kv.delete(context.part);
        await kv.purge(context.part);
        same((await (await context.admin.kvm.open(context.name)).get(context.part)).operation, "PURGE");
      }),
    },
  },

  bucket: {
    "kv.view": {
      "bucket status": async (context) => same((await (await openKv(context)).status()).values, 2 * KEYS.length),
    },
    "kv.read": {
      "get without allow_direct": async ({ kvm, name }) =>
        same((await (await kvm.open(name)).get(KEYS[0])).string(), "new"),
      "get by revision": async (context) =>
        same((await (await openKv(context)).get(KEYS[0], { revision: 1 })).string(), "old"),
      "list keys": async (context) => same(await all(await (await openKv(context)).keys()), KEYS),
      "watch all": async (context) =>
        same(await take(3, await (await openKv(context)).watch(), (entry) => entry.key), KEYS),
      async "watch two keys"(context) {
        const key = KEYS.slice(0, 2);
        same(await take(2, await (await openKv(context)).watch({ key }), (entry) => entry.key), key);
      },
    },
    "kv.manage": {
      "delete a bucket": changing(async (context) => assert(await (await openKv(context)).destroy())),
      "create a bucket": changing(async ({ kvm, admin, name }) => {
        await kvm.create(name, { ...BUCKET });
        await admin.jsm.streams.delete(`KV_${name}`);
        same((await (await kvm.create(name, { ...BUCKET })).status()).values, 0);
      }),
    },
  },

  store: {
    "obj.view": {
      "store status": async ({ objm, name }) => same((await (await objm.open(name)).status()).bucket, name),
    },
    "obj.read": {
      "get an object": async ({ objm, name }) => same(await readReport(objm, name), "figures"),
      "get with flow control": changing(async ({ objm, admin, name }) => {
        const store = await objm.open(name);
        await store.info("report");
        const large = new Uint8Array(BULK.count * BULK.chunk.length);
        await (await admin.objm.open(name)).putBlob({ name: "large", options: { max_chunk_size: 512 * 1024 } }, large);
        same((await store.getBlob("large")).length, large.length);
      }),
      "list objects": async ({ objm, name }) => same((await (await objm.open(name)).list()).length, 1),
    },
    "obj.edit": {
      "put an object": changing(async ({ objm, admin, name }) => {
        await (await objm.open(name)).putBlob({ name: "report" }, bytes("more figures"));
        same(await readReport(admin.objm, name), "more figures");
      }),
      "delete an object": changing(async ({ objm, name }) =>
        same((await (await objm.open(name)).delete("report")).purged, 1),
      ),
    },
    "obj.manage": {
      "seal a store": changing(async ({ objm, name }) => assert((await (await objm.open(name)).seal()).sealed)),
      "delete a store": changing(async ({ objm, name }) => assert(await (await objm.open(name)).destroy())),
      "create a store": changing(async ({ objm, admin, name }) => {
        await objm.open(name);
        await admin.jsm.streams.delete(`OBJ_${name}`);
        same((await (await objm.create(name, { storage: "memory" })).status()).size, 0);
      }),
    },
  },

  account: {
    info: { "account info": async ({ jsm }) => same((await jsm.getAccountInfo()).streams, 6) },
    list: {
      "list streams": async ({ jsm }) => same((await all(jsm.streams.list())).length, 6),
      "list stream names": async ({ jsm }) => same((await all(jsm.streams.names())).length, 6),
    },
  },
};
