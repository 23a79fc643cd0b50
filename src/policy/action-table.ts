import type { ResourceType } from "./resources.ts";

/**
 * Which resources a row applies to. `part`: one that names a queue, consumer or key. `whole`: one that does not.
 * `all`: a stream or bucket of `*`.
 */
export type When = "always" | "whole" | "part" | "all";

/**
 * Subjects to publish to, and to subscribe to. `<name>` and `<part>` are the resource's, and `<stream>` is the stream
 * behind it. For a whole resource `<part>` is its wildcard.
 */
export interface Row {
  when: When;
  pub?: string[];
  sub?: string[];
}

export interface ActionSpec {
  type: ResourceType;
  summary: string;
  /** Whether a resource may name a queue, consumer or key. The other actions would ignore it. */
  takesPart: boolean;
  /** Set when the action has no meaning for a bucket of `*`. */
  needsName?: true;
  /** Set when the server can enforce a deny of the action, which then denies its own rows. */
  deniable?: true;
  responds?: true;
  includes?: string;
  rows: Row[];
  /** Any one of these does what the action is for, at least in part. By default, the action's own rows. */
  opens?: Row[];
}

// A v2 ack has 11 tokens or more and a v1 ack has 9, so this matches no v1 ack of another stream.
const ACK_V2 = "$JS.ACK.*.*.<stream>.<part>.*.*.*.*.>";
const FLOW_CONTROL = ["$JS.FC.<stream>.>", "$JS.FC.*.*.<stream>.*.*"];
const STREAM_INFO = "$JS.API.STREAM.INFO.<stream>";
const PULL = "$JS.API.CONSUMER.MSG.NEXT.<stream>.<part>";
const PULL_ANY = "$JS.API.CONSUMER.MSG.NEXT.<stream>.*";
const LIST_STREAMS: Row = { when: "all", pub: ["$JS.API.STREAM.LIST", "$JS.API.STREAM.NAMES"] };
const CREATE_NAMED = [
  "$JS.API.CONSUMER.DURABLE.CREATE.<stream>.<part>",
  "$JS.API.CONSUMER.CREATE.<stream>.<part>",
  "$JS.API.CONSUMER.CREATE.<stream>.<part>.>",
];
const DIRECT_GET = ["$JS.API.DIRECT.GET.<stream>", "$JS.API.DIRECT.GET.<stream>.>"];
const WATCHERS = ["$JS.API.CONSUMER.INFO.<stream>.*", "$JS.API.CONSUMER.DELETE.<stream>.*", ...FLOW_CONTROL];
/** These take the key or the filter from the request's body, so they reach the whole bucket. */
const READ_BY_BODY = [
  "$JS.API.DIRECT.GET.<stream>",
  "$JS.API.STREAM.MSG.GET.<stream>",
  "$JS.API.CONSUMER.CREATE.<stream>",
];
const READ_BUCKET = [...READ_BY_BODY, "$JS.API.CONSUMER.CREATE.<stream>.>"];
const GET_KEY = "$JS.API.DIRECT.GET.<stream>.$KV.<name>.<part>";
const WATCH_KEY = "$JS.API.CONSUMER.CREATE.<stream>.*.$KV.<name>.<part>";
const GET_OBJECT = "$JS.API.DIRECT.GET.<stream>.$O.<name>.>";
const changeStream = (verbs: string[]): Row[] => [
  { when: "always", pub: verbs.map((verb) => `$JS.API.STREAM.${verb}.<stream>`) },
];

/** The chunks of a backup are acknowledged on `….<id>.<size>.<index>`. */
const BACKUP: Row = { when: "always", pub: ["$JS.SNAPSHOT.ACK.<stream>.>", "$JS.SNAPSHOT.RESTORE.<stream>.*"] };

const VIEW_BUCKET = {
  takesPart: false,
  rows: [{ when: "always", pub: [STREAM_INFO] }, LIST_STREAMS],
} satisfies Partial<ActionSpec>;

const MANAGE_BUCKET = {
  takesPart: false,
  rows: [...changeStream(["*"]), BACKUP, LIST_STREAMS],
  opens: changeStream(["CREATE", "UPDATE", "DELETE", "RESTORE"]),
} satisfies Partial<ActionSpec>;

/** The one table behind the compiler, the access checks and the reference in the docs. */
export const ACTIONS: Readonly<Record<string, ActionSpec>> = {
  "nats.pub": {
    type: "nats",
    summary: "Publish, and send requests.",
    takesPart: false,
    deniable: true,
    rows: [{ when: "always", pub: ["<name>"] }],
  },
  "nats.sub": {
    type: "nats",
    summary: "Subscribe; with a queue, only as a member of that queue.",
    takesPart: true,
    deniable: true,
    rows: [
      { when: "whole", sub: ["<name>"] },
      { when: "part", sub: ["<name> <part>"] },
    ],
  },
  "nats.service": {
    type: "nats",
    summary: "Subscribe, and answer each request once.",
    takesPart: true,
    responds: true,
    includes: "nats.sub",
    rows: [],
  },
  "js.pull": {
    type: "js",
    summary: "Pull from an existing consumer and acknowledge, and nothing else.",
    takesPart: true,
    rows: [
      { when: "always", pub: ["$JS.API.CONSUMER.INFO.<stream>.<part>", PULL, "$JS.ACK.<stream>.<part>.>", ACK_V2] },
    ],
    opens: [{ when: "always", pub: [PULL] }],
  },
  "js.consume": {
    type: "js",
    summary: "Create and use consumers, and get messages directly.",
    takesPart: true,
    includes: "js.pull",
    rows: [
      {
        when: "always",
        pub: [...DIRECT_GET, ...FLOW_CONTROL, "$JS.SNAPSHOT.RESTORE.<stream>.*", "$JS.SNAPSHOT.ACK.<stream>.*"],
      },
      { when: "part", pub: CREATE_NAMED },
      {
        when: "whole",
        pub: [
          STREAM_INFO,
          "$JS.API.CONSUMER.*.<stream>",
          "$JS.API.CONSUMER.*.<stream>.>",
          "$JS.API.CONSUMER.DURABLE.CREATE.<stream>.>",
          "$JS.ACK.<stream>.>",
        ],
      },
    ],
    opens: [
      { when: "always", pub: [PULL, ...CREATE_NAMED] },
      { when: "whole", pub: [...DIRECT_GET, "$JS.API.CONSUMER.CREATE.<stream>"] },
    ],
  },
  "js.view": {
    type: "js",
    summary: "See a stream's and its consumers' state, and no messages.",
    takesPart: false,
    rows: [
      {
        when: "always",
        pub: [
          STREAM_INFO,
          "$JS.API.CONSUMER.INFO.<stream>.*",
          "$JS.API.CONSUMER.LIST.<stream>",
          "$JS.API.CONSUMER.NAMES.<stream>",
        ],
      },
      LIST_STREAMS,
    ],
  },
  "js.manage": {
    type: "js",
    summary: "Create, change, purge, back up and delete a stream, and consume it.",
    takesPart: false,
    includes: "js.consume",
    rows: [...changeStream(["*", "MSG.*"]), BACKUP, LIST_STREAMS],
    opens: changeStream(["CREATE", "UPDATE", "DELETE", "RESTORE", "PURGE", "MSG.DELETE"]),
  },
  "kv.view": { type: "kv", summary: "See a bucket's state, and no values.", ...VIEW_BUCKET },
  "kv.read": {
    type: "kv",
    summary: "Get, watch and list keys, with their history.",
    takesPart: true,
    needsName: true,
    rows: [
      { when: "always", pub: [STREAM_INFO, GET_KEY, ...WATCHERS], sub: ["$KV.<name>.<part>"] },
      { when: "part", pub: [WATCH_KEY] },
      { when: "whole", pub: READ_BUCKET },
    ],
    opens: [{ when: "always", pub: [GET_KEY, WATCH_KEY, PULL_ANY, ...READ_BY_BODY], sub: ["$KV.<name>.<part>"] }],
  },
  "kv.edit": {
    type: "kv",
    summary: "Read, put and delete keys.",
    takesPart: true,
    needsName: true,
    deniable: true,
    includes: "kv.read",
    rows: [{ when: "always", pub: ["$KV.<name>.<part>"] }],
  },
  "kv.manage": {
    type: "kv",
    summary: "Create, change and delete a bucket, and read it. Does not write keys.",
    includes: "kv.read",
    ...MANAGE_BUCKET,
  },
  "obj.view": { type: "obj", summary: "See an object store's state, and no objects.", ...VIEW_BUCKET },
  "obj.read": {
    type: "obj",
    summary: "Get, list and watch objects.",
    takesPart: false,
    needsName: true,
    rows: [{ when: "always", pub: [STREAM_INFO, GET_OBJECT, ...READ_BUCKET, ...WATCHERS] }],
    opens: [{ when: "always", pub: [GET_OBJECT, PULL_ANY, ...READ_BUCKET] }],
  },
  "obj.edit": {
    type: "obj",
    summary: "Read, put and delete objects.",
    takesPart: false,
    needsName: true,
    includes: "obj.read",
    rows: [{ when: "always", pub: ["$O.<name>.C.>", "$O.<name>.M.>", "$JS.API.STREAM.PURGE.<stream>"] }],
  },
  "obj.manage": {
    type: "obj",
    summary: "Create, change and delete an object store, and edit its objects.",
    includes: "obj.edit",
    ...MANAGE_BUCKET,
  },
};

export const ACTION_GROUPS: Readonly<Record<string, string[]>> = {
  "nats.*": ["nats.pub", "nats.sub", "nats.service"],
  "js.*": ["js.manage"],
  "kv.*": ["kv.manage"],
  "obj.*": ["obj.manage"],
};

/** Comes with every action but the `nats.` ones. Clients ask it before anything else. */
export const ACCOUNT_INFO: Row = { when: "always", pub: ["$JS.API.INFO"] };
