import { wsconnect } from "@nats-io/transport-node";
import { connectAsync } from "mqtt";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { canPublish, canSubscribe, delivers, freePort, SERVER_VERSIONS, startStack } from "../support/stack.ts";

const policies = ({ issuer }) => `
  accounts: [APP]
  providers: [{ name: corp, issuer: "${issuer}", audience: nats }]
  role_binding:
    - { user_account: APP, match: [{ claim: kind, value: device }], roles: [device] }
    - { user_account: APP, match: [{ claim: kind, value: backend }], roles: [backend] }
    - { user_account: APP, match: [{ claim: kind, value: commander }], roles: [commander] }
  roles:
    - { name: commander, permissions: { publish: "commands.*" } }
    - name: device
      permissions: { publish: "readings.{{ user.id }}", subscribe: "commands.{{ user.id }}" }
    - name: backend
      permissions: { publish: ">", subscribe: ">" }
      limits: { connection_types: [standard] }`;

const LARGE = { filler: "x".repeat(9000) };

describe.each(SERVER_VERSIONS)("on nats-server %s", (serverVersion) => {
  let stack;
  let admin;
  let ports;

  beforeAll(async () => {
    ports = { websocket: await freePort(), mqtt: await freePort() };
    stack = await startStack({
      policies,
      serverVersion,
      jetstream: true,
      serverConfig: `
        server_name: transports
        websocket: { listen: "127.0.0.1:${ports.websocket}", no_tls: true }
        mqtt: { listen: "127.0.0.1:${ports.mqtt}" }`,
    });
    admin = await stack.admin("APP");
  });

  afterAll(() => stack?.stop());

  async function overWebSocket(token) {
    const client = await wsconnect({ servers: `ws://127.0.0.1:${ports.websocket}`, token, reconnect: false });
    onTestFinished(() => client.close());
    return client;
  }

  async function overMqtt(password) {
    const options = { username: "any-name", password, protocolVersion: 4, reconnectPeriod: 0 };
    const client = await connectAsync(`mqtt://127.0.0.1:${ports.mqtt}`, options, false);
    onTestFinished(() => client.endAsync(true));
    return client;
  }

  test("a token of 12 KB logs in over TCP, WebSocket and MQTT", async () => {
    const token = await stack.token({ sub: "large", kind: "device", ...LARGE });
    expect(token.length).toBeGreaterThan(12 * 1024);
    expect(await canPublish(await stack.connect(token), "readings.large")).toBe(true);
    expect(await canPublish(await overWebSocket(token), "readings.large")).toBe(true);
    expect((await overMqtt(token)).connected).toBe(true);
  });

  test("a WebSocket client can do what its role allows and nothing else", async () => {
    const client = await overWebSocket(await stack.token({ sub: "tab", kind: "device" }));
    expect(await delivers(client, admin, "readings.tab")).toBe(true);
    expect(await delivers(admin, client, "commands.tab")).toBe(true);
    expect(await canPublish(client, "readings.other")).toBe(false);
    expect(await canSubscribe(client, "commands.other")).toBe(false);
  });

  test.each([0, 1])("an MQTT client at QoS %i publishes to its own topic only", async (qos) => {
    const sub = `sender-${qos}`;
    const readings = admin.subscribe("readings.>", { max: 1 });
    await admin.flush();
    const client = await overMqtt(await stack.token({ sub, kind: "device" }));
    // One connection's messages keep their order, so the forbidden one would come first.
    client.publish("readings/other", "forbidden", { qos });
    await client.publishAsync(`readings/${sub}`, "21.5", { qos });
    const received = await Array.fromAsync(readings, (message) => [message.subject, message.string()]);
    expect(received).toEqual([[`readings.${sub}`, "21.5"]]);
  });

  test.each([0, 1])("an MQTT client at QoS %i subscribes to its own topic only", async (qos) => {
    const sub = `receiver-${qos}`;
    const client = await overMqtt(await stack.token({ sub, kind: "device" }));
    const received = new Promise((resolve) =>
      client.once("message", (topic, _payload, packet) => resolve([topic, packet.qos])),
    );
    await expect(client.subscribeAsync("commands/other", { qos })).rejects.toThrow(/Subscribe error/);
    expect(await client.subscribeAsync(`commands/${sub}`, { qos })).toMatchObject([{ qos }]);

    // A message has QoS 1 only when an MQTT client sends it so.
    const sender = await overMqtt(await stack.token({ sub: `commander-${qos}`, kind: "commander" }));
    await sender.publishAsync("commands/other", "forbidden", { qos });
    await sender.publishAsync(`commands/${sub}`, "reboot", { qos });
    expect(await received).toEqual([`commands/${sub}`, qos]);
  });

  test.each([
    ["token_expired", { kind: "device", exp: 1 }],
    ["connection_type_not_allowed", { kind: "backend" }],
  ])("both kinds of client are refused with %s", async (reason, claims) => {
    const token = await stack.token(claims);
    await expect(overWebSocket(token)).rejects.toThrow(/Authorization Violation/);
    await expect(overMqtt(token)).rejects.toThrow(/Not authorized/);
    await expect.poll(() => stack.logs.worker.entries({ reason })).toHaveLength(2);
  });
});

test("in operator mode an MQTT client's token gets in on a server that has default_sentinel, and on no other", async () => {
  const port = await freePort();
  const serverConfig = `server_name: transports\nmqtt: { listen: "127.0.0.1:${port}" }`;
  const stack = await startStack({
    policies,
    mode: "operator",
    jetstream: true,
    serverConfig,
    serverVersion: "v2.15.3",
  });
  onTestFinished(() => stack.stop());
  const password = await stack.token({ sub: "sensor", kind: "device" });
  const options = { username: "any-name", password, protocolVersion: 4, reconnectPeriod: 0 };
  const connect = () => connectAsync(`mqtt://127.0.0.1:${port}`, options, false);

  const client = await connect();
  onTestFinished(() => client.endAsync(true));
  expect(await client.subscribeAsync("commands/sensor")).toMatchObject([{ qos: 0 }]);
  await expect(client.subscribeAsync("commands/other")).rejects.toThrow(/Subscribe error/);

  await stack.server.restart({ defaultSentinel: false });
  await expect(connect()).rejects.toThrow(/Not authorized/);
});
