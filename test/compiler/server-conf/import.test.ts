import { compareSync, hashSync } from "bcryptjs";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { compile } from "../../../src/compiler/compile.ts";
import { importServerConf } from "../../../src/compiler/server-conf/import.ts";
import { decide } from "../../../src/policy/decide.ts";
import { describeError, hostOf } from "./support.ts";

const NKEY = `U${"A".repeat(55)}`;

function imported(files, env) {
  const result = importServerConf("main.conf", hostOf(files, env));
  if (result.error) throw new Error(describeError(result.error));
  const { bundle } = compile(result.files);
  const general = ["private_inbox", "session_length"];
  return {
    ...result,
    ...Object.assign({}, ...result.files.map(({ text }) => parse(text))),
    bundle,
    codes: result.notes.filter(({ code }) => !general.includes(code)).map(({ at, code }) => `${at.line} ${code}`),
    permissionsOf: (user) => decide(bundle, { kind: "password", user }, undefined, 0).permissions,
  };
}

const errorOf = (text) => describeError(importServerConf("main.conf", hostOf(text)).error);
const withUser = (settings) => `accounts { APP { users: [\n{ user: u, ${settings} }\n] } }\n`;
const withRights = (permissions) => withUser(`password: p, permissions: ${permissions}`);

describe("permissions", () => {
  test.each([
    ["{}", { publish: [">"], subscribe: [">"] }],
    ["{ Pub: a, SUB: [b, 'c \t q'] }", { publish: ["a"], subscribe: ["b", "c q"] }],
    ["{ import: a, export: b }", { publish: ["a"], subscribe: ["b"] }],
    ["{ publish: {}, subscribe: { deny: a } }", { publish: [">"], subscribe: { allow: [">"], deny: ["a"] } }],
    ["{ allow_responses: false }", { publish: [">"], subscribe: [">"] }],
    [
      "{ publish: { deny: a }, allow_responses: true }",
      { subscribe: [">"], allow_responses: { max: 1, expires: "2m" } },
    ],
  ])("%s is written as %j", (text, permissions) => {
    expect(imported(withRights(text)).users[0].permissions).toEqual(permissions);
  });

  test.each([
    ["true", { max: 1, ttl: 120e9 }],
    ["{}", { max: 1, ttl: 120e9 }],
    ['{ max: 0, expires: "0s" }', { max: 1, ttl: 120e9 }],
    ['{ max_msgs: 2k, ttl: "+1m.5s" }', { max: 2000, ttl: 60.5e9 }],
    ['{ max: -5, expiration: "-1s" }', { max: -1, ttl: -1 }],
    ["{ expires: 250ms }", { max: 1, ttl: 0.25e9 }],
    ['{ expires: "1.s5μs" }', { max: 1, ttl: 1_000_005_000 }],
  ])("allow_responses: %s gives the server's limits", (text, resp) => {
    expect(imported(withRights(`{ allow_responses: ${text} }`)).permissionsOf("u").resp).toEqual(resp);
  });

  test("users of one variable share a role, and two variables of one name do not", () => {
    const { roles, users } = imported(`
      R: { publish: a }
      ALIAS: $R
      accounts {
        A { users: [{ user: a1, pass: p, permissions: $R }, { user: a2, pass: p, permissions: $ALIAS }] }
        B { R: { publish: b }, users: [{ user: b1, pass: p, permissions: $R }, { user: b2, pass: p }] }
      }`);
    expect(roles.map(({ name, permissions }) => [name, ...permissions.publish])).toEqual([
      ["R", "a"],
      ["R-2", "b"],
      ["unrestricted", ">"],
    ]);
    expect(users.map((user) => user.roles)).toEqual([["R"], ["R"], ["R-2"], ["unrestricted"]]);
  });

  test("a variable named like the generated role does not take its place", () => {
    const { permissionsOf } = imported(`
      unrestricted: { publish: a }
      authorization { users: [{ user: x, pass: p }, { user: y, pass: p, permissions: $unrestricted }] }`);
    expect([permissionsOf("x").pub.allow, permissionsOf("y").pub.allow]).toEqual([[">"], ["a"]]);
  });

  test("a user with a connection limit still gets the defaults", () => {
    const text = "authorization { permissions: { publish: a }, users: [{ user: u, pass: p, clients: WEBSOCKET }] }";
    const { permissionsOf, users } = imported(text);
    expect(users[0].roles).toEqual(["websocket-only"]);
    expect(permissionsOf("u").pub.allow).toEqual(["a"]);
  });

  test("a variable inside accounts is no account", () => {
    const { accounts } = imported(
      "accounts { R: { publish: a }, A { users: [{ user: u, pass: p, permissions: $R }] } }",
    );
    expect(accounts).toEqual([{ name: "A" }]);
  });

  test("each entry's comment names the file and line that it came from", () => {
    const { files } = imported({ "main.conf": "include d/u.conf", "d/u.conf": withUser("pass: p") });
    expect(files.at(-1).text).toContain('  # d/u.conf:2\n  - user: "u"');
  });
});

describe("passwords", () => {
  test.each(["p", "two words", "é".repeat(36), "$2a$short"])("%j comes out hashed", (password) => {
    const { users } = imported(withUser(`password: '${password}'`));
    expect(compareSync(password, users[0].password_hash)).toBe(true);
  });

  test.each([
    ["2a", "2a"],
    ["2b", "2b"],
    ["2y", "2y"],
    ["2x", "2a"],
  ])("a %s hash is kept as %s", (given, kept) => {
    const rest = hashSync("p", 4).slice(3);
    expect(imported(withUser(`password: "$${given}${rest}"`)).users[0].password_hash).toBe(`$${kept}${rest}`);
  });

  test("no password is hashed before the whole config has proved importable", () => {
    const subjects = Array.from({ length: 5001 }, (_, n) => `s${n}`);
    const host = { ...hostOf(withRights(`{ publish: [${subjects}] }`)), hashPassword: () => expect.unreachable() };
    expect(describeError(importServerConf("main.conf", host).error)).toMatch(/^main.conf:2:1: .*(too_many|5,000)/);
  });
});

describe("users that stay with the server", () => {
  test.each([
    ["no_password", withUser("")],
    ["no_password", withUser('password: ""')],
    ["unusable_password", withUser(`password: ${"é".repeat(37)}`)],
    ["unusable_password", withUser(String.raw`password: "a\x00a"`)],
    ["unusable_password", withUser(String.raw`password: "\xff"`)],
    ["unusable_hash", withUser("password: $2a$11$cut.short")],
    ["unusable_hash", withUser(`password: $2a$20$${".".repeat(53)}`)],
    ["unusable_subject", withRights("{ publish: { deny: orders* } }")],
    ["unusable_subject", withRights('{ subscribe: "a q>" }')],
    ["unusable_subject", withRights('{ subscribe: "a\u200b" }')],
    ["server_only_limit", withUser("password: p, proxy_required: true")],
    ["server_only_limit", withUser("password: p, connection_types: [in_process, mqtt]")],
    ["certificate_mapping", `${withUser("password: p")}tls { verify_and_map: true }`],
    ["certificate_mapping", `${withUser("")}mqtt { port: 1883, tls { verify_and_map: true } }`],
  ])("%s, case %#", (code, text) => {
    const { codes, files, server } = imported(text);
    expect(codes).toEqual([`2 ${code}`]);
    expect(files).toEqual([]);
    expect(server.staying).toEqual(["u"]);
  });

  test("an NKey user is listed, and its neighbour is imported", () => {
    const { codes, users, server } = imported(`authorization { users: [\n{ nkey: ${NKEY} }\n{ user: u, pass: p }] }`);
    expect(codes).toEqual(["2 nkey_user"]);
    expect(users.map(({ user }) => user)).toEqual(["u"]);
    expect(server.staying).toEqual([NKEY]);
  });

  test("defaults that the policies cannot hold keep only their own users back", () => {
    const { users, server } = imported(`accounts { A { default_permissions: { publish: a* }
      users: [{ user: x, pass: p }, { user: y, pass: p, permissions: { publish: b } }] } }`);
    expect(users.map(({ user }) => user)).toEqual(["y"]);
    expect(server.staying).toEqual(["x"]);
  });

  test("an existing callout keeps its account and its users", () => {
    const { codes, users, server, accounts } = imported(`accounts {
      SSO { users: [{ user: service, pass: p }] }
      APP { users: [{ user: u, pass: p }] } }
      authorization { auth_callout { issuer: A, account: SSO, auth_users: [service] } }`);
    expect(codes).toEqual(["2 callout_user", "4 existing_callout"]);
    expect(users.map(({ user }) => user)).toEqual(["u"]);
    expect(accounts).toEqual([{ name: "APP" }]);
    expect(server).toMatchObject({ calloutAccount: "SSO", staying: ["service"] });
  });

  test.each([
    ["has no password", withUser("")],
    ["is mapped from a certificate", `${withUser("password: p")}tls { verify_and_map: true }\n`],
    ["is the no_auth_user", `${withUser("password: p")}no_auth_user: u\n`],
    ["is a listener's no_auth_user", `${withUser("password: p")}ws { port: 80, no_auth_user: u }\n`],
  ])("a user that %s gets no way past the checks of an existing callout", (_, text) => {
    const { codes, files, server } = imported(`${text}authorization { auth_callout { auth_users: [service] } }`);
    expect(codes).toEqual(["2 overridden_user", expect.stringContaining("existing_callout")]);
    expect({ files, staying: server.staying }).toEqual({ files: [], staying: [] });
  });

  test("a user that an existing callout leaves to the server stays there", () => {
    const { server } = imported(`accounts { A { users: [{ user: a }] }, B { users: [{ user: b }, { user: own }] } }
      authorization { users: [{ user: global }], auth_callout { auth_users: [own], allowed_accounts: [B] } }`);
    expect(server.staying).toEqual(["a", "own"]);
  });
});

describe("notes", () => {
  const user = withUser("password: p");
  test.each([
    [[], user],
    [["2 empty_list"], withRights("{ publish: [] }")],
    [[], withRights("{ publish: [], allow_responses: true }")],
    [["2 wildcard_depth"], withRights('{ subscribe: "a.*" }')],
    [[], withRights('{ subscribe: ["a.*", "a.>"], publish: { allow: "a.*", deny: a.b } }')],
    [["2 older_servers"], withRights('{ publish: { deny: ["a.*", a.b.c] } }')],
    [["2 older_servers"], withRights('{ subscribe: { deny: [a.b, "a.* q"] } }')],
    [["2 repeated_key"], withRights("{ publish: a, publish: b }")],
    [["2 repeated_key"], `accounts { OLD {} }\n${user}`],
    [["4 no_auth_user"], `${user}no_auth_user: u`],
    [["4 no_auth_user"], `${user}ws { port: 80, no_auth_user: u }`],
    [["4 leaf_access"], `${user}leafnodes { port: 7422 }`],
    [[], `${user}leafnodes { remotes: [] }`],
    [["4 leaf_users"], `${user}leafnodes { port: 7422, authorization { user: l, password: p } }`],
    [[], withUser("password: p, clients: MQTT")],
    [["2 websocket_transport"], `${withUser("password: p, clients: MQTT")}websocket { port: 80 }`],
    [["2 websocket_transport"], withUser("password: p, clients: LEAFNODE_WS")],
    [["1 anonymous_access"], `${user}system_account: APP`],
    [["1 shared_token"], "authorization { token: t }"],
    [["1 single_user", "2 ignored_permissions"], "authorization { user: u, pass: p\npermissions: { publish: a } }"],
    [
      ["1 single_user", "2 listener_login"],
      "authorization { user: u, pass: p }\nmqtt { port: 1, authorization { token: t } }",
    ],
    [["1 account_list"], "accounts: [A, B]"],
    [["2 environment"], withUser("password: $P")],
  ])("%j, case %#", (codes, text) => {
    expect(imported(text, { P: "p" }).codes).toEqual(codes);
  });

  test.each([
    ["leafnodes { port: 7422 }", ["standard", "websocket", "mqtt", "leafnode"]],
    ["leafnodes { port: 7422, authorization { users: [{ user: l }] } }", undefined],
    ["websocket { port: 80, tls { verify_and_map: true } }", ["standard", "mqtt"]],
  ])("with %s, a password gets in over %j", (listener, types) => {
    expect(imported(user + listener).roles[1]?.limits.connection_types).toEqual(types);
  });

  test("a user whose every way in is closed today gets none", () => {
    const text = `${withUser("password: p, clients: LEAFNODE")}leaf { port: 1, authorization { user: l, pass: p } }`;
    const { files, codes } = imported(text);
    expect(files).toEqual([]);
    expect(codes).toContain("2 server_only_limit");
  });
});

describe("special accounts", () => {
  const account = (name) => `"${name}" { users: [{ user: "in-${name}", pass: p }] }`;
  const privileged = ({ accounts }) => accounts.filter((entry) => entry.privileged).map(({ name }) => name);

  test.each([
    [["APP", "SYS"], "system_account: SYS", ["SYS"], "AUTH"],
    [["APP", "$SYS"], "", ["$SYS"], "AUTH"],
    [["APP", "SYS"], "", [], "AUTH"],
    [["OPS", "SYS"], "system: OPS", ["OPS"], "AUTH"],
    [["AUTH", "AUTH-2"], "", [], "AUTH-3"],
    [["OPS"], "system_account: OPS", ["OPS"], "OPS"],
  ])("of %j with %j, %j are privileged and the relay goes in %s", (names, setting, wanted, calloutAccount) => {
    const result = imported(`accounts { ${names.map(account)} }\n${setting}`);
    expect(privileged(result)).toEqual(wanted);
    expect(result.server.calloutAccount).toBe(calloutAccount);
  });
});

describe("errors", () => {
  test.each([
    [withRights("{ publsh: a }"), '2:40: "publsh" is neither a setting here'],
    [withRights("{ publish: { alow: a } }"), '2:51: "alow" is neither a setting here'],
    [withUser("password: p, permisions: {}"), "2:25: this key is neither a setting here"],
    ["authorization { UNUSED: {}, users: [] }", "1:17: this key is neither a setting here"],
    ["accounts { A { permissions: {} } }", '1:16: "permissions" is neither a setting here'],
    [withRights("{ pub: a, publish: b }"), "2:48: publish and pub (main.conf:2:40) are the same setting"],
    [withRights("{ publish: a..b }"), "2:49: this is not a subject"],
    [withRights('{ publish: "a q" }'), "2:49: this is not a subject"],
    [withRights('{ subscribe: "a q r" }'), "2:51: this is not a subject"],
    [withRights('{ subscribe: ">.a" }'), "2:51: this is not a subject"],
    [withRights('{ subscribe: " a" }'), "2:51: this is not a subject"],
    [withRights("{ publish: on }"), "2:49: a subject must be text; put it in quotes"],
    [withRights("{ allow_responses: { expires: 1m } }"), "2:68: expires must be a duration in quotes"],
    [withRights("{ allow_responses: { max: many } }"), "2:64: max must be a whole number"],
    [withRights("{ allow_responses: 1 }"), "2:57: allow_responses must be true, false or"],
    [withRights("a"), "2:38: permissions must be a block"],
    [withUser("password: 1234"), "2:22: password must be text; put it in quotes"],
    [withUser("password: p, clients: TCP"), "2:34: a connection type is one of"],
    [withUser(`nkey: ${NKEY}`), "2:1: an NKey user takes no name or password"],
    ["authorization { users: [{ nkey: SUAA }] }", "1:25: nkey must be a user's public key"],
    ["authorization { users: [{ pass: p }] }", "1:25: a user needs either user or nkey"],
    ["authorization { users: {} }", "1:24: users must be a list"],
    [`${withUser("")}authorization { users: [{ user: u }] }`, '4:25: the user "u" is also at main.conf:2:1'],
    [`${withUser("")}authorization { token: t }`, "4:17: the server takes token only as its one login"],
    ['accounts { "$G" {} }', "1:12: $G is reserved"],
    ["port: 4222\noperator: op.jwt", "2:1: in operator mode the users are JWTs"],
    ['accounts {\n" A" { users: [{ user: u, pass: p }] } }', "2:1: the policies cannot hold this: "],
    ["port: 4222", "1:1: this config has no users and no accounts"],
  ])("case %# names its place and cause", (text, error) => {
    expect(errorOf(text)).toContain(`main.conf:${error}`);
  });
});
