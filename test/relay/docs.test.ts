import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { buildRelayFile } from "../../scripts/relay-file.ts";
import { relayCreds } from "../../src/cli/deployment/jwts.ts";
import { LOG_EVENTS } from "../../src/relay/log.ts";
import { createMetrics } from "../../src/relay/metrics.ts";
import { RELAY_ERRORS } from "../../src/relay/request.ts";
import { SETTINGS } from "../../src/relay/settings.ts";
import { WORKER_ERRORS } from "../../src/relay/worker-client.ts";
import { faultStack, getsIn, MEMBER } from "../e2e/faults/support.ts";
import { ROOT, runCli } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { docBlocks, startScript } from "../support/stack/command.ts";

const PREFIX = "nats_edge_auth_relay_";
const page = (name) => readFileSync(`${ROOT}docs/${name}`, "utf8");
const metrics = createMetrics(() => ({})).registry.getMetricsAsArray();

/** The rows of the table with this first heading, without backticks around whole cells. */
function table(heading) {
  const rows = page("relay.md").split(`\n| ${heading} |`)[1].split("\n\n")[0].split("\n").slice(2);
  const cell = (text) => text.trim().replace(/^`([^`]*)`$/, "$1");
  return rows.map((row) => row.split("|").slice(1, -1).map(cell));
}

test("the tables are those of the code", () => {
  expect(table("Variable")).toEqual(
    Object.entries(SETTINGS).map(([name, setting]) => [name, setting.kind, `${setting.default ?? ""}`, setting.help]),
  );
  expect(table("Login error")).toEqual(Object.entries(RELAY_ERRORS));
  expect(table("Worker error").map(([name, , again]) => [name, { passing: again === "Yes" }])).toEqual(
    Object.entries(WORKER_ERRORS),
  );
  expect(table("Event").map(([name, level]) => [name, level])).toEqual(Object.entries(LOG_EVENTS));
  expect(table("Metric").map(([name, labels]) => [PREFIX + name, labels.match(/\w+/g) ?? []])).toEqual(
    metrics.map(({ name, labelNames }) => [name, labelNames]),
  );
});

test("the alerts name metrics that exist", () => {
  const named = page("operations.md").match(new RegExp(`${PREFIX}\\w+`, "g"));
  expect(metrics.map(({ name }) => name)).toEqual(expect.arrayContaining(named.map((n) => n.replace(/_bucket$/, ""))));
});

function pointedAt(stack, script) {
  return script
    .replace("nats://127.0.0.1:4222", stack.url)
    .replace("https://auth.example.com", stack.workerUrl)
    .replace("127.0.0.1:9464", "127.0.0.1:0");
}

test("the first example logs a client in, with the narrow permissions of the page", async () => {
  const [permissions] = docBlocks("relay.md", "conf");
  const editConfig = (text) => text.replace(/user: "nats-edge-auth-relay",/, (user) => `${user} ${permissions},`);
  const stack = await faultStack({ relay: false, xkey: false, server: { editConfig } });
  const { relayPassword, relayToken } = stack.deployment;
  const cwd = tempFolder({ "nats.pass": relayPassword, "relay.token": relayToken });
  await startScript(pointedAt(stack, docBlocks("relay.md", "sh")[0]), { cwd }).stdout.waitFor({ event: "ready" });
  await stack.logs.server.waitFor(/Subscription Violation.*nats-edge-auth.relay.status/);
  expect(await getsIn(await stack.connectOptions(MEMBER))).toBe(true);
});

test("the one-file relay logs a client in from a folder with nothing installed", async () => {
  const stack = await faultStack({ relay: false, mode: "operator" });
  const windowsCreds = `\ufeff${(await relayCreds(stack.deployment)).trim().replaceAll("\n", "\r\n")}`;
  const cwd = tempFolder({ "relay.creds": windowsCreds, "relay.token": stack.deployment.relayToken });
  await buildRelayFile(join(cwd, "nats-edge-auth-relay.mjs"));
  const script = pointedAt(stack, docBlocks("relay.md", "sh")[1]).replace(/^node /m, 'exec "$TEST_NODE" ');
  const relay = startScript(script, { cwd, env: { AUTH_TIMEOUT: "30" } });
  await relay.stdout.waitFor({ event: "ready" });
  expect(await getsIn(await stack.connectOptions(MEMBER))).toBe(true);
  relay.child.kill("SIGTERM");
  expect([await relay.exited, relay.stderr.text()]).toEqual([0, ""]);
});

test("--help shows no flag that would put a secret on the command line", async () => {
  const { stdout } = await runCli(["relay", "--help"]);
  expect(stdout).toContain("--relay-token-file <file>");
  expect(stdout).not.toMatch(/--(relay-token|nats-password|worker-headers|cf-access-client-secret) /);
});
