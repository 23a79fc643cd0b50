// The matrix. Each row is a user. Every operation is tried on its targets, and all that `works` leaves out must be
// refused by the server. A name in `works` is one operation, or an action that stands for those listed under it.
const allow = (actions, ...resources) => ({ effect: "allow", actions: actions.split(" "), resources });
const deny = (actions, ...resources) => ({ ...allow(actions, ...resources), effect: "deny" });

/** The same operations on each of several targets. */
const on = (targets, ...operations) => Object.fromEntries(targets.map((target) => [target, operations]));

const QUEUES = ["nats:orders.new:workers", "nats:orders.new:workers2"];
const ALL_QUEUES = [...QUEUES, "nats:orders.new2:workers"];
const CONSUMERS = ["js:ORDERS:worker", "js:ORDERS:worker2"];
const ALL_CONSUMERS = [...CONSUMERS, "js:ORDERS2:worker", "js:ORDERS2:worker2"];
const APP_KEYS = ["kv:config:app.name", "kv:config:app.name2"];
const KEYS = [...APP_KEYS, "kv:config:apps.name"];
const ALL_KEYS = [...KEYS, "kv:config2:app.name"];
const STREAMS = ["js:ORDERS", "js:ORDERS2"];
const BUCKETS = ["kv:config", "kv:config2"];
const STORES = ["obj:files", "obj:files2"];

const INFO = { account: ["info"] };
const LIST = { account: ["info", "list"] };
const WHOLE_CONSUMER = ["js.view", "js.pull", "js.consume", "delete a consumer"];
const READ_BY_CONSUMER = ["get", "history", "list one key", "watch with flow control"];
const STATE_OF_ALL = { ...on(STREAMS, "stream info"), ...on(BUCKETS, "kv.view"), ...on(STORES, "obj.view"), ...LIST };
const MANAGE_STREAM = ["update a stream", "purge a stream", "delete a stream", "create a stream"];

const row = (statements, works) => ({ statements: [statements].flat(), works });

export const GRANTS = [
  row([], {}),

  row(allow("nats.pub", "nats:orders.new"), { "nats:orders.new": ["nats.pub"] }),
  row(allow("nats.pub", "nats:orders.*"), on(["nats:orders.new", "nats:orders.new2"], "nats.pub")),
  row(allow("nats.sub", "nats:orders.new"), on(["nats:orders.new", ...QUEUES], "nats.sub")),
  row(allow("nats.sub", "nats:*.new"), on(["nats:orders.new", "nats:orders2.new", ...QUEUES], "nats.sub")),
  row(allow("nats.sub", "nats:orders.new:workers"), { "nats:orders.new:workers": ["nats.sub"] }),
  row(allow("nats.sub", "nats:orders.new:*"), on(QUEUES, "nats.sub")),
  row(allow("nats.service", "nats:orders.new"), on(["nats:orders.new", ...QUEUES], "nats.sub", "nats.service")),
  row(allow("nats.service", "nats:orders.new:workers", "nats:$SRV.>"), {
    "nats:orders.new:workers": ["nats.sub", "nats.service", "run a micro service"],
  }),
  row(allow("nats.*", "nats:orders.>"), {
    ...on(["nats:orders.new", "nats:orders.new2", "nats:orders.new.eu"], "nats.pub", "nats.sub", "nats.service"),
    ...on(ALL_QUEUES, "nats.sub", "nats.service"),
  }),
  row([allow("nats.pub nats.sub", "nats:orders.*"), deny("nats.pub", "nats:orders.new")], {
    "nats:orders.new2": ["nats.pub", "nats.sub"],
    ...on(["nats:orders.new", ...ALL_QUEUES], "nats.sub"),
  }),
  row([allow("nats.*", "nats:orders.*"), deny("nats.*", "nats:*.new")], {
    "nats:orders.new2": ["nats.pub", "nats.sub", "nats.service"],
    "nats:orders.new2:workers": ["nats.sub", "nats.service"],
  }),
  row(
    [allow("nats.sub", "nats:orders.new"), deny("nats.sub", "nats:orders.new:workers")],
    on(["nats:orders.new", "nats:orders.new:workers2"], "nats.sub"),
  ),

  row(allow("js.view", "js:ORDERS"), { ...on(["js:ORDERS", ...CONSUMERS], "js.view"), ...INFO }),
  row(allow("js.view", "js:*"), { ...STATE_OF_ALL, ...on([...STREAMS, ...ALL_CONSUMERS], "js.view") }),
  row(allow("js.pull", "js:ORDERS:worker"), { "js:ORDERS:worker": ["consumer info", "js.pull"], ...INFO }),
  row(allow("js.pull", "js:ORDERS"), { ...on(CONSUMERS, "consumer info", "js.pull"), ...INFO }),
  row(allow("js.pull", "js:*:worker"), {
    ...on(["js:ORDERS:worker", "js:ORDERS2:worker"], "consumer info", "js.pull"),
    ...INFO,
  }),
  row(allow("js.consume", "js:ORDERS:worker"), {
    "js:ORDERS:worker": ["consumer info", "js.pull", "js.consume"],
    "js:ORDERS": ["direct get"],
    ...INFO,
  }),
  row(allow("js.consume", "js:ORDERS:*"), {
    "js:ORDERS": ["js.view", "js.consume"],
    ...on(CONSUMERS, ...WHOLE_CONSUMER),
    ...INFO,
  }),
  ...["js.manage", "js.*"].map((action) =>
    row(allow(action, "js:ORDERS"), {
      "js:ORDERS": ["js.view", "js.consume", "js.manage"],
      ...on(CONSUMERS, ...WHOLE_CONSUMER),
      ...INFO,
    }),
  ),
  // A stream or bucket of `*` cannot tell streams from buckets and stores, which `check` warns of.
  row(allow("js.manage", "js:*"), {
    ...LIST,
    ...on(BUCKETS, "kv.view", "kv.read", "kv.manage"),
    ...on(STREAMS, "js.view", "js.consume", "js.manage"),
    ...on(ALL_CONSUMERS, ...WHOLE_CONSUMER),
    ...on(ALL_KEYS, ...READ_BY_CONSUMER),
    ...on(STORES, "obj.view", "obj.read", "obj.manage"),
  }),

  row(allow("kv.view", "kv:config"), { "kv:config": ["kv.view"], ...INFO }),
  row(allow("kv.view", "kv:*"), STATE_OF_ALL),
  row(allow("kv.read", "kv:config"), { ...on(["kv:config", ...KEYS], "kv.view", "kv.read"), ...INFO }),
  row(allow("kv.read", "kv:config:app.name"), { "kv:config:app.name": ["kv.read"], "kv:config": ["kv.view"], ...INFO }),
  row(allow("kv.read", "kv:config:*.name"), {
    ...on(["kv:config:app.name", "kv:config:apps.name"], "kv.read"),
    "kv:config": ["kv.view"],
    ...INFO,
  }),
  row(allow("kv.edit", "kv:config:>"), { ...on(["kv:config", ...KEYS], "kv.view", "kv.read", "kv.edit"), ...INFO }),
  row(allow("kv.edit", "kv:config:app.>"), {
    ...on(APP_KEYS, "kv.read", "kv.edit"),
    "kv:config": ["kv.view"],
    ...INFO,
  }),
  row([allow("kv.edit", "kv:config"), deny("kv.edit", "kv:config:app.name")], {
    ...on(["kv:config", ...KEYS], "kv.view", "kv.read", "kv.edit"),
    "kv:config:app.name": ["kv.read"],
    ...INFO,
  }),
  ...["kv.manage", "kv.*"].map((action) =>
    row(allow(action, "kv:config"), { ...on(["kv:config", ...KEYS], "kv.view", "kv.read", "kv.manage"), ...INFO }),
  ),
  row(allow("kv.manage", "kv:*"), {
    ...LIST,
    ...on(STREAMS, "stream info", "get a message", ...MANAGE_STREAM),
    ...on(ALL_CONSUMERS, "consumer info", "create a durable", "delete a consumer"),
    ...on(BUCKETS, "kv.view", "kv.read", "kv.manage"),
    ...on(ALL_KEYS, "kv.read"),
    ...on(STORES, "obj.view", "obj.read", "obj.manage"),
  }),

  row(allow("obj.view", "obj:files"), { "obj:files": ["obj.view"], ...INFO }),
  row(allow("obj.view", "obj:*"), STATE_OF_ALL),
  row(allow("obj.read", "obj:files"), { "obj:files": ["obj.view", "obj.read"], ...INFO }),
  row(allow("obj.edit", "obj:files"), { "obj:files": ["obj.view", "obj.read", "obj.edit"], ...INFO }),
  ...["obj.manage", "obj.*"].map((action) =>
    row(allow(action, "obj:files"), { "obj:files": ["obj.view", "obj.read", "obj.edit", "obj.manage"], ...INFO }),
  ),
];

export function titleOf({ statements }) {
  const parts = statements.map(
    ({ effect, actions, resources }) => `${effect} ${actions.join(", ")} on ${resources.join(", ")}`,
  );
  return parts.join("; ") || "no statement";
}
