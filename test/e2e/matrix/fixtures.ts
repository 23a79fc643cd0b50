// What every account of the matrix holds. Each resource has a neighbour whose name starts with its own.
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { Kvm } from "@nats-io/kv";
import { Objm } from "@nats-io/obj";

export const KEYS = ["app.name", "app.name2", "apps.name"];

/** The resources that operations are tried on, by kind. */
export const TARGETS = {
  subject: ["nats:orders.new", "nats:orders.new2", "nats:orders.new.eu", "nats:orders2.new"],
  queue: ["nats:orders.new:workers", "nats:orders.new:workers2", "nats:orders.new2:workers"],
  stream: ["js:ORDERS", "js:ORDERS2"],
  consumer: ["js:ORDERS:worker", "js:ORDERS:worker2", "js:ORDERS2:worker", "js:ORDERS2:worker2"],
  bucket: ["kv:config", "kv:config2"],
  key: [...KEYS.map((key) => `kv:config:${key}`), "kv:config2:app.name"],
  store: ["obj:files", "obj:files2"],
  account: ["account"],
};

/** The JetStream clients of one connection. */
export async function clientsOf(nc, options = {}) {
  const js = jetstream(nc, { timeout: 60_000, ...options });
  const jsm = await jetstreamManager(nc, { timeout: 60_000, checkAPI: false, ...options });
  return { nc, js, jsm, kvm: new Kvm(js), objm: new Objm(js) };
}

export const streamConfig = (name) => ({ name, subjects: [`in.${name}`], storage: "memory", allow_direct: true });
export const durable = (name) => ({ durable_name: name, ack_policy: "explicit" });
export const BUCKET = { storage: "memory", history: 5 };
export const bytes = (text) => new TextEncoder().encode(text);
export const streamOf = ({ type, name }) => ({ js: "", kv: "KV_", obj: "OBJ_" })[type] + name;

const CREATE = {
  async js({ js, jsm }, name) {
    await jsm.streams.add(streamConfig(name));
    await Promise.all([
      js.publish(`in.${name}`, "first"),
      js.publish(`in.${name}`, "last"),
      jsm.consumers.add(name, durable("worker")),
      jsm.consumers.add(name, durable("worker2")),
    ]);
  },
  async kv({ kvm }, name) {
    const kv = await kvm.create(name, { ...BUCKET });
    await Promise.all(["old", "new"].flatMap((value) => KEYS.map((key) => kv.put(key, value))));
  },
  async obj({ objm }, name) {
    const store = await objm.create(name, { storage: "memory" });
    await store.putBlob({ name: "report" }, bytes("figures"));
  },
};

export function parseTarget(resource) {
  const [type, name, part] = resource.split(":");
  return { type, name, part };
}

export async function createFixtures(admin) {
  const targets = [...TARGETS.stream, ...TARGETS.bucket, ...TARGETS.store].map(parseTarget);
  await Promise.all(targets.map(({ type, name }) => CREATE[type](admin, name)));
}

/** Puts one stream, bucket or store back as it was created. */
export async function restore(admin, target) {
  await admin.jsm.streams.delete(streamOf(target)).catch((error) => {
    if (error.name !== "StreamNotFoundError") throw error;
  });
  await CREATE[target.type](admin, target.name);
}
