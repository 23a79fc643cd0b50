import { expect, test } from "vitest";
import { STATUS_SUBJECT } from "../../../src/relay/index.ts";
import { metric, owned } from "../../relay/support/rig.ts";
import { startServer } from "../../support/stack.ts";
import { addRelay, asRelayUser, faultStack, getsIn, keepLoggingIn, MEMBER } from "./support.ts";

// A login that reaches a server before the relay's subscription waits this long, and is then tried again.
const authTimeout = 5;

const portOf = async (server, kind) =>
  /:(\d+)$/.exec(await server.log.waitFor(new RegExp(`(Listening for ${kind} connections|Address for ${kind})`)))[1];

async function untilRelayIsKnown(stack, server) {
  const client = await asRelayUser(stack.deployment, server.url);
  await expect.poll(() => client.request(STATUS_SUBJECT).then((reply) => reply.json().subscribed)).toBe(true);
  await client.close();
}

test("2,000 clients all get back in after nats-server restarts with a new xkey", { timeout: 300_000 }, async () => {
  const stack = await faultStack({ authTimeout });
  const token = await stack.token(MEMBER);
  const persistent = {
    reconnect: true,
    maxReconnectAttempts: -1,
    ignoreAuthErrorAbort: true,
    waitOnFirstConnect: true,
  };
  const clients = [];
  while (clients.length < 2000) {
    clients.push(...(await Promise.all(Array.from({ length: 100 }, () => stack.connect(token, persistent)))));
  }
  const before = clients[0].info;

  await stack.server.restart();
  // A client has the new server's greeting before it is let in, but the connect info only afterwards.
  const back = () => clients.filter(({ info }) => info?.connect_info && info.server_id !== before.server_id).length;
  await expect.poll(back, { timeout: 240_000, interval: 250 }).toBe(2000);
  await Promise.all(clients.map((client) => client.flush()));
  expect((await stack.connect(token)).info.xkey).not.toBe(before.xkey);
});

test("a cluster of three works through one relay, and loses the relay's node", async () => {
  const cluster = (routes = "") => `cluster { name: three, listen: "127.0.0.1:-1", routes: [${routes}] }`;
  const stack = await faultStack({ authTimeout, serverConfig: cluster() });
  const config = cluster(`"nats://127.0.0.1:${await portOf(stack.server, "route")}"`);
  const join = () => owned(startServer({ deployment: stack.deployment, authTimeout, config }));
  const nodes = [stack.server, await join(), await join()];
  const options = await stack.connectOptions(MEMBER);
  const at = (node) => ({ ...options, servers: node.url });
  for (const node of nodes) {
    await untilRelayIsKnown(stack, node);
    expect(await getsIn(at(node))).toBe(true);
  }

  const logins = nodes.slice(1).map((node) => keepLoggingIn(at(node), 4));
  for (const running of logins) await running.more(20);
  const from = stack.logs.relay.lines.length;
  await stack.server.kill();
  const { server } = await stack.logs.relay.waitFor({ event: "ready" }, from);
  expect(nodes.slice(1).map(({ port }) => `127.0.0.1:${port}`)).toContain(server);
  for (const running of logins) await running.more(50);
  for (const running of logins) expect((await running.stop()).failed).toBeLessThanOrEqual(4);
});

test("in a supercluster a login crosses a gateway only when its own cluster has no relay", async () => {
  const gateway = (name, peers = "") => `gateway { name: ${name}, listen: "127.0.0.1:-1", gateways: [${peers}] }`;
  const stack = await faultStack({ authTimeout, serverConfig: gateway("east") });
  const config = gateway("west", `{ name: east, url: "nats://127.0.0.1:${await portOf(stack.server, "gateways?")}" }`);
  const west = await owned(startServer({ deployment: stack.deployment, authTimeout, config }));
  const options = { ...(await stack.connectOptions(MEMBER)), servers: west.url };
  await untilRelayIsKnown(stack, west);
  await expect.poll(() => getsIn(options)).toBe(true);

  const local = await addRelay(stack, { authTimeout, natsUrl: west.url });
  for (let count = 0; count < 20; count++) expect(await getsIn(options)).toBe(true);
  expect(await metric(local.metricsUrl, "answered_total")).toBe(20);
});

test("a leaf node admits clients through a relay of its own, with or without its hub", async () => {
  const hub = await owned(startServer({ config: 'leafnodes { listen: "127.0.0.1:-1" }' }));
  const remote = `{ url: "nats://127.0.0.1:${await portOf(hub, "leafnode")}", account: APP }`;
  const stack = await faultStack({ serverConfig: `leafnodes { remotes: [${remote}] }` });
  await stack.logs.server.waitFor(/Leafnode connection created/);
  const options = await stack.connectOptions(MEMBER);
  expect(await getsIn(options)).toBe(true);
  await hub.kill();
  expect(await getsIn(options)).toBe(true);
});
