import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "@nats-io/transport-node";
import { createUser } from "nkeys.js";
import { expect, test } from "vitest";
import { tempFolder } from "../support/folder.ts";
import { freePort, startServer } from "../support/stack/processes.ts";
import { selfSigned } from "./support/certificate.ts";
import { startMockWorker } from "./support/mock-worker.ts";
import { ask, owned, relayWith } from "./support/rig.ts";

async function relayAs(nats) {
  return await relayWith({ nats, worker: { urls: [(await startMockWorker()).url] } });
}

const users = (relay) => `authorization { timeout: 30, users: [{ user: tester, password: tester }, { ${relay} }] }`;

async function expectAnswers(server) {
  const client = await owned(connect({ servers: server.url, user: "tester", pass: "tester" }));
  expect((await ask(client, "request")).string()).toBe("request");
}

function reload(server, from, to) {
  writeFileSync(server.configFile, readFileSync(server.configFile, "utf8").replace(from, to));
  server.signal("SIGHUP");
}

test("the relay waits for a server that is not there yet", async () => {
  const port = await freePort();
  const relay = await relayAs({ servers: [`127.0.0.1:${port}`] });
  await relay.log.waitFor({ event: "nats_unreachable" });
  expect((await relay.get("/readyz")).status).toBe(503);
  const server = await owned(startServer({ port }));
  await relay.ready;
  await expectAnswers(server);
});

test("the relay outlasts refusals of its password, at start-up and later, and reads it afresh", async () => {
  const server = await owned(startServer({ config: users("user: relay, password: first-secret") }));
  const refusals = () => server.log.entries(/authentication error/).length;
  let password = "wrong-secret";
  const relay = await relayAs({ servers: [server.url], user: "relay", password: () => password });
  await expect.poll(refusals).toBeGreaterThan(3);
  expect(relay.log.entries({ event: "nats_unreachable" })[0].detail).toMatch(/Authorization Violation/);
  password = "first-secret";
  await relay.ready;

  const before = refusals();
  reload(server, "first-secret", "second-secret");
  await expect.poll(refusals).toBeGreaterThan(before + 3);
  password = "second-secret";
  await expect.poll(() => relay.status().subscribed).toBe(true);
  await expectAnswers(server);
  expect(relay.log.text()).not.toContain("-secret");
});

test("a user and password in the URL are used, and not logged", async () => {
  const server = await owned(startServer({ config: users('user: relay, password: "p@ss:word"') }));
  const relay = await relayAs({ servers: [`nats://relay:p%40ss:word@127.0.0.1:${server.port}`] });
  await relay.ready;
  expect(relay.log.text()).not.toContain("word");
});

test("an NKey is found among the other lines of its file", async () => {
  const user = createUser();
  const server = await owned(startServer({ config: users(`nkey: ${user.getPublicKey()}`) }));
  const nkey = `${user.getPublicKey()}\r\n${Buffer.from(user.getSeed())}\r\n`;
  await (await relayAs({ servers: [server.url], nkey })).ready;
  await expectAnswers(server);
});

test("a user that may only hear callouts and answer them is enough", async () => {
  const permissions = 'permissions: { subscribe: "$SYS.REQ.USER.AUTH", publish: { deny: ">" }, allow_responses: true }';
  const server = await owned(startServer({ config: users(`user: relay, password: relay, ${permissions}`) }));
  const relay = await relayAs({ servers: [server.url], user: "relay", password: "relay" });
  await relay.ready;
  await expectAnswers(server);
  expect(relay.log.entries(({ level }) => level !== "info")).toEqual([]);
});

test("a subscription that the server refuses, or takes away, is reported and tried again", async () => {
  const config = users('user: relay, password: relay, permissions: { subscribe: "other" }');
  const server = await owned(startServer({ config }));
  const relay = await relayAs({ servers: [server.url], user: "relay", password: "relay" });
  await relay.log.waitFor({ event: "subscription_refused" });
  expect((await relay.get("/readyz")).status).toBe(503);
  expect(relay.log.entries({ event: "ready" })).toEqual([]);

  reload(server, '"other"', '">"');
  await relay.ready;
  reload(server, '">"', '"other"');
  await expect.poll(() => relay.status().subscribed).toBe(false);
  reload(server, '"other"', '">"');
  await expect.poll(() => relay.status().subscribed).toBe(true);
  await expectAnswers(server);
});

test("a reply that the server refuses is reported", async () => {
  const config = users('user: relay, password: relay, permissions: { publish: "other" }');
  const server = await owned(startServer({ config }));
  const relay = await relayAs({ servers: [server.url], user: "relay", password: "relay" });
  await relay.ready;
  const client = await owned(connect({ servers: server.url, user: "tester", pass: "tester" }));
  ask(client, "request").catch(() => {});
  expect((await relay.log.waitFor({ event: "nats_error" })).detail).toMatch(/Permissions Violation for Publish/);
});

test.each([false, true])("TLS with a private CA and a client certificate (handshake first: %s)", async (tlsFirst) => {
  const [own, client] = [selfSigned(), selfSigned()];
  const dir = tempFolder({ cert: own.cert, key: own.key, ca: client.cert });
  const files = `cert_file: "${dir}/cert", key_file: "${dir}/key", ca_file: "${dir}/ca"`;
  const config = `tls { ${files}, verify: true, timeout: 30, handshake_first: ${tlsFirst} }`;
  const { url } = await owned(startServer({ config }));
  await (await relayAs({ servers: [url], ca: own.cert, ...client, tlsFirst })).ready;

  const distrustful = await relayAs({ servers: [url], ca: client.cert, ...client, tlsFirst });
  expect((await distrustful.log.waitFor({ event: "nats_unreachable" })).detail).toMatch(/self.signed/);
});

test("a tls:// URL never falls back to plain text", async () => {
  const server = await owned(startServer({}));
  const relay = await relayAs({ servers: [`tls://127.0.0.1:${server.port}`] });
  expect((await relay.log.waitFor({ event: "nats_unreachable" })).detail).toMatch(/tls/);
});
