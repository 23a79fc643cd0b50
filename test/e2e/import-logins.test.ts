import { nkeyAuthenticator, wsconnect } from "@nats-io/transport-node";
import { createUser } from "nkeys.js";
import { describe, expect, onTestFinished, test } from "vitest";
import { login, passwordOf } from "../compiler/server-conf/examples.ts";
import { migrate, startNative } from "../compiler/server-conf/migration.ts";
import { openWire } from "../compiler/server-conf/survey.ts";
import { tempFolder } from "../support/folder.ts";
import { canPublish, connectOnce, SERVER_VERSIONS } from "../support/stack.ts";

async function client(server, options) {
  const connection = await connectOnce({ servers: server.url, ...options });
  onTestFinished(() => connection.close());
  return connection;
}

async function admits(port, credentials) {
  const wire = await openWire(port, credentials);
  wire?.close();
  return wire !== undefined;
}

describe.each(SERVER_VERSIONS)("on %s", (version) => {
  test("users that cannot move log in as before, and no others bypass the callout", async () => {
    const key = createUser();
    const long = "x".repeat(73);
    const migration = await migrate(`
      accounts {
        APP { users: [
          { nkey: ${key.getPublicKey()}, permissions: { publish: by.key } }
          { user: nameless, permissions: { publish: by.name } }
          { user: long, password: ${long}, permissions: { publish: by.long } }
          { ${login("public")}, permissions: { publish: by.anyone } }
        ] }
      }
      no_auth_user: public`);
    const server = await migration.start(version);
    const logins = {
      "by.key": { authenticator: nkeyAuthenticator(key.getSeed()) },
      "by.name": { user: "nameless" },
      "by.long": { user: "long", pass: long },
      "by.anyone": {},
    };
    for (const [subject, options] of Object.entries(logins)) {
      const connection = await client(server, options);
      expect([await canPublish(connection, subject), await canPublish(connection, "other")]).toEqual([true, false]);
    }
    expect(await admits(server.port, { user: "long", pass: long.slice(1) })).toBe(false);
    expect(await admits(server.port, { user: "public", pass: "wrong" })).toBe(false);
    expect(await admits(server.port, { user: key.getPublicKey() })).toBe(false);
    expect(await admits(server.port, { auth_token: "not-a-token" })).toBe(false);
  });

  test("users that an earlier callout kept out do not get in by their entries alone", async () => {
    const earlier = "authorization { auth_callout { account: OLD, auth_users: [service] } }";
    const migration = await migrate(`
      accounts {
        OLD { users: [{ ${login("service")} }] }
        APP { users: [{ user: nameless }, { ${login("public")} }, { ${login("app")} }] }
      }
      no_auth_user: public
      ${earlier}`);
    const { port } = await migration.start(version, (text) => text.replace(earlier, ""));
    expect(await admits(port, { user: "app", pass: passwordOf("app") })).toBe(true);
    expect(await admits(port, { user: "nameless" })).toBe(false);
    expect(await admits(port, {})).toBe(false);
  });

  test.each([
    ["no accounts", ""],
    ["only a system account", `accounts {\nSYS { users: [{ ${login("sre")} }] }\n}\nsystem_account: SYS`],
  ])("with %s, users keep JetStream", async (_, accounts) => {
    const migration = await migrate(`
      jetstream { store_dir: ${JSON.stringify(tempFolder())} }
      authorization { users: [{ ${login("app")} }] }
      ${accounts}`);
    const app = await client(await migration.start(version), { user: "app", pass: passwordOf("app") });
    const info = await app.request("$JS.API.INFO", "", { timeout: 60_000 });
    expect(info.json()).toMatchObject({ streams: 0 });
    expect(info.json().error).toBeUndefined();
  });
});

test("each user gets in over the same kinds of connection", async () => {
  const types = { any: "", web: "WEBSOCKET", direct: "standard", leaf: "LEAFNODE, STANDARD" };
  const users = Object.entries(types).map(([user, list]) => `{ ${login(user)}, allowed_connection_types: [${list}] }`);
  const config = `
    websocket { listen: "127.0.0.1:-1", no_tls: true }
    leafnodes { listen: "127.0.0.1:-1" }
    accounts {
      APP { users: [${users.join("\n")}] }
    }`;

  async function ways(server) {
    const portOf = async (kind) =>
      Number((await server.log.waitFor(new RegExp(`Listening for ${kind}`))).split(":").at(-1));
    const servers = `ws://127.0.0.1:${await portOf("websocket")}`;
    const found = [];
    for (const user of Object.keys(types)) {
      const credentials = { user, pass: passwordOf(user) };
      if (await admits(server.port, credentials)) found.push(`${user} standard`);
      if (await admits(await portOf("leafnode"), { ...credentials, name: user })) found.push(`${user} leafnode`);
      const socket = await wsconnect({ servers, reconnect: false, timeout: 60_000, ...credentials }).catch((error) => {
        expect(error.message).toMatch(/Authorization Violation/i);
      });
      if (socket) found.push(`${user} websocket`);
      await socket?.close();
    }
    return found.join(", ");
  }

  const expected =
    "any standard, any leafnode, any websocket, web websocket, direct standard, leaf standard, leaf leafnode";
  expect(await ways(await startNative(config))).toBe(expected);
  const migration = await migrate(config);
  // With the entries gone, only the policies can be what refuses.
  expect(await ways(await migration.start(undefined, (text) => text.replace(users.join("\n"), "")))).toBe(expected);
});
