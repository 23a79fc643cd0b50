import { describe, expect, test } from "vitest";
import { accessOf, bundleWith, decideFor, everyoneHas, everyoneMay } from "../support/policy.ts";

const holding = (...blocks) =>
  decideFor(bundleWith(everyoneHas(Object.fromEntries(blocks.map((permissions, i) => [`r${i}`, { permissions }])))));

/** Each probe is `pub SUBJECT` or `sub SUBJECT[:QUEUE]`. */
function allowed(decision, probes) {
  return probes.filter((probe) => accessOf(decision, `nats.${probe.slice(0, 3)}`, `nats:${probe.slice(4)}`) === "full");
}

describe("NATS's own forms", () => {
  test.each([
    ["an administrator", { publish: ">", subscribe: ">" }, ["pub any.thing", "sub any.thing", "sub any:q"], []],
    [
      "a requester",
      { publish: ["ask.a", "ask.b"], subscribe: "_INBOX.>" },
      ["pub ask.a", "pub ask.b", "sub _INBOX.x"],
      ["pub ask.c", "sub ask.a"],
    ],
    [
      "a responder",
      { sub: ["ask.a", "ask.b"], pub: "_INBOX.>" },
      ["sub ask.b", "pub _INBOX.x"],
      ["pub ask.a", "sub _INBOX.x"],
    ],
    [
      "a listener",
      { publish: { deny: ">" }, subscribe: { allow: "client.>" } },
      ["sub client.a"],
      ["pub client.a", "sub other"],
    ],
    ["a deny inside an allow", { publish: { allow: "a.>", deny: "a.b" } }, ["pub a.c"], ["pub a.b"]],
    ["a deny alone", { publish: { deny: "a" }, subscribe: { deny: "a" } }, [], ["pub b", "sub b"]],
    ["one queue", { subscribe: "foo work" }, ["sub foo:work"], ["sub foo", "sub foo:other"]],
    [
      "plain subscriptions and some queues",
      { subscribe: { allow: ["foo", "foo v1", "foo v1.>", "foo *.dev"], deny: "> *.prod" } },
      ["sub foo", "sub foo:v1", "sub foo:v1.a", "sub foo:v2.dev"],
      ["sub foo:v2", "sub foo:v1.prod"],
    ],
    ["replies alone", { subscribe: "q", allow_responses: true }, ["sub q"], ["pub x", "pub _INBOX.x"]],
    ["replies and one subject", { subscribe: "q", publish: "x", allow_responses: true }, ["sub q", "pub x"], ["pub y"]],
  ])("%s", (_, permissions, yes, no) => {
    expect(allowed(holding(permissions), [...yes, ...no])).toEqual(yes);
  });

  test.each([
    [[false], undefined],
    [[true], { max: 1, ttl: -1 }],
    [[{}], { max: 1, ttl: -1 }],
    [[{ max: 5, expires: "1m" }], { max: 5, ttl: 60e9 }],
    [[{ max: 5, expires: "1s" }, { expires: "1m" }], { max: 5, ttl: 60e9 }],
    [[{ max: -1, expires: "1s" }, true], { max: -1, ttl: -1 }],
  ])("allow_responses %j gives %j", (forms, resp) => {
    expect(holding(...forms.map((allow_responses) => ({ allow_responses }))).permissions.resp).toEqual(resp);
  });

  test("one role's deny beats another's allow", () => {
    expect(allowed(holding({ pub: { deny: "a.b" } }, { pub: "a.*" }), ["pub a.b", "pub a.c"])).toEqual(["pub a.c"]);
  });
});

describe("default_permissions", () => {
  const policies = [
    { id: "here", account: "APP", statements: { effect: "allow", actions: "nats.pub", resources: "nats:policy" } },
    {
      id: "elsewhere",
      account: "OTHER",
      statements: { effect: "allow", actions: "nats.pub", resources: "nats:policy" },
    },
  ];
  const publishes = (role, more) =>
    decideFor(bundleWith(everyoneHas({ r: role }, { policies, default_permissions: { pub: "top" }, ...more })), {
      roles: ["a"],
    }).permissions.pub.allow;

  test("apply unless a role declares permissions, even empty, or a policy for the account", () => {
    expect(publishes({})).toEqual(["top"]);
    expect(publishes({ policies: "elsewhere" })).toEqual(["top"]);
    expect(publishes({ policies: "here" })).toEqual(["policy"]);
    expect(publishes({ permissions: {} })).toEqual([]);
  });

  test("of the account replace the top-level ones", () => {
    expect(publishes({}, { accounts: [{ name: "APP", default_permissions: { pub: "own" } }, "OTHER"] })).toEqual([
      "own",
    ]);
  });

  test("are added to by a grant", () => {
    const rbac = {
      rbac_policies: { name: "a", roles: "a" },
      grants: { name: "g", account: "APP", rbac_policies: "a", policies: "here" },
    };
    expect(publishes({}, rbac)).toEqual(["policy", "top"]);
  });
});

describe("statements", () => {
  const may = (actions, resources, more) => decideFor(bundleWith(everyoneMay({ actions, resources, ...more })));
  const api = (...subjects) => subjects.map((subject) => `pub $JS.API.${subject}`);
  const snapshots = (stream) => [`pub $JS.SNAPSHOT.RESTORE.${stream}.*`, `pub $JS.SNAPSHOT.ACK.${stream}.*`];
  const consume = [
    ...api(
      "CONSUMER.*.S",
      "CONSUMER.*.S.>",
      "CONSUMER.DURABLE.CREATE.S.>",
      "CONSUMER.MSG.NEXT.S.*",
      "DIRECT.GET.S",
      "DIRECT.GET.S.>",
      "INFO",
    ),
    ...["pub $JS.ACK.S.>", "pub $JS.FC.S.>", ...snapshots("S")],
  ];
  const readKey = [...api("STREAM.INFO.KV_B", "DIRECT.GET.KV_B.$KV.B.app.>", "INFO"), "sub $KV.B.app.>"];
  const readBucket = [
    ...api("STREAM.INFO.KV_B", "DIRECT.GET.KV_B.$KV.B.>", "CONSUMER.CREATE.KV_B", "CONSUMER.CREATE.KV_B.>"),
    ...["pub $JS.FC.KV_B.>", "sub $KV.B.>"],
  ];

  test.each([
    ["nats.pub", "nats:orders.>", ["pub orders.>"], ["sub orders.a", ...api("INFO")]],
    ["nats.sub", "nats:orders.*:workers", ["sub orders.a:workers"], ["sub orders.a", "pub orders.a"]],
    ["nats.sub", "nats:prod.>:*", ["sub prod.a.b:any"], ["sub prod.a"]],
    ["nats.*", "nats:a", ["pub a", "sub a"], ["pub b"]],
    [
      "js.consume",
      "js:S:C",
      [
        ...api(
          "CONSUMER.INFO.S.C",
          "CONSUMER.DURABLE.CREATE.S.C",
          "CONSUMER.MSG.NEXT.S.C",
          "DIRECT.GET.S",
          "DIRECT.GET.S.>",
        ),
        "pub $JS.ACK.S.C.>",
        "pub $JS.FC.S.>",
        ...snapshots("S"),
      ],
      api("CONSUMER.MSG.NEXT.S.D", "CONSUMER.CREATE.S"),
    ],
    ["js.consume", "js:S", consume, api("STREAM.DELETE.S", "CONSUMER.CREATE.S2")],
    ["js.consume", "js:S:*", consume, api("STREAM.DELETE.S")],
    ["js.consume", "js:*:*", api("CONSUMER.MSG.NEXT.*.*"), api("STREAM.LIST")],
    ["js.manage", "js:S", [...consume, ...api("STREAM.*.S", "STREAM.MSG.*.S")], api("STREAM.LIST", "STREAM.INFO.S2")],
    ["js.*", "js:*", api("STREAM.*.*", "STREAM.LIST", "STREAM.NAMES"), ["pub orders"]],
    [
      "js.view",
      "js:S",
      api("STREAM.INFO.S", "CONSUMER.INFO.S.*", "CONSUMER.LIST.S", "CONSUMER.NAMES.S"),
      api("STREAM.LIST", "DIRECT.GET.S"),
    ],
    ["js.view", "js:*", api("CONSUMER.INFO.*.*", "STREAM.LIST", "STREAM.NAMES"), api("STREAM.MSG.GET.S")],
    ["kv.read", "kv:B:app.>", readKey, [...api("DIRECT.GET.KV_B", "CONSUMER.CREATE.KV_B"), "pub $KV.B.app.a"]],
    ["kv.read", "kv:B", readBucket, ["pub $KV.B.a"]],
    ["kv.read", "kv:B:>", readBucket, ["sub $KV.B2.a"]],
    ["kv.edit", "kv:B:app.>", [...readKey, "pub $KV.B.app.>"], ["pub $KV.B.other"]],
    ["kv.edit", "kv:B", [...readBucket, "pub $KV.B.>"], api("STREAM.DELETE.KV_B")],
    ["kv.view", "kv:B", api("STREAM.INFO.KV_B"), api("STREAM.LIST", "DIRECT.GET.KV_B")],
    ["kv.view", "kv:*", api("STREAM.LIST", "STREAM.INFO.*"), api("DIRECT.GET.KV_B")],
    ["kv.manage", "kv:B", [...readBucket, ...api("STREAM.*.KV_B")], ["pub $KV.B.a"]],
    ["kv.*", "kv:*", [...readBucket, ...api("STREAM.LIST", "STREAM.*.*")], ["pub $KV.B.a"]],
  ])("%s on %s gives its subjects and the private inbox", (action, resource, yes, no) => {
    const granted = [...yes, "sub _INBOX_u1.>"];
    expect(allowed(may(action, resource), [...granted, ...no, "sub _INBOX.x", "sub _INBOX_u2.x"])).toEqual(granted);
  });

  test("nats.service keeps its queue and gives one reply with no time limit", () => {
    const { permissions } = may("nats.service", "nats:ask:q");
    expect(permissions).toEqual({
      pub: { allow: [], deny: [">"] },
      sub: { allow: ["_INBOX_u1.>", "ask q"], deny: [] },
      resp: { max: 1, ttl: -1 },
    });
  });

  test("each action applies to the resources of its own type", () => {
    expect(allowed(may(["nats.sub", "kv.edit"], ["nats:B", "kv:B"]), ["sub B", "pub $KV.B.k", "pub B"])).toEqual([
      "sub B",
      "pub $KV.B.k",
    ]);
  });

  test.each([
    ["kv.read", "kv:B:k", "kv.*", "kv:B"],
    ["js.pull", "js:S:C", "js.*", "js:S"],
    ["js.pull", "js:KV_B:C", "kv.read", "kv:B"],
  ])("who has %s on %s has part of %s on %s, and none of a neighbour", (action, resource, asked, of) => {
    expect([of, `${of}2`].map((each) => accessOf(may(action, resource), asked, each))).toEqual(["partial", "none"]);
  });

  test("a deny of kv.edit stops writes and leaves reading", () => {
    const decision = decideFor(
      bundleWith(
        everyoneMay(
          { actions: "kv.edit", resources: "kv:B" },
          { effect: "DENY", actions: "kv.edit", resources: "kv:B:locked" },
        ),
      ),
    );
    const asked = [
      ["kv.edit", "kv:B:locked"],
      ["kv.read", "kv:B:locked"],
      ["kv.edit", "kv:B"],
      ["kv.edit", "kv:B:open"],
    ];
    expect(asked.map((each) => accessOf(decision, ...each))).toEqual(["none", "full", "partial", "full"]);
  });
});
