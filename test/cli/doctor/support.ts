import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import { RELAY_USER } from "../../../src/cli/deployment/deployment.ts";
import { relayCreds } from "../../../src/cli/deployment/jwts.ts";
import { examine } from "../../../src/cli/doctor/report.ts";
import { readServerFile } from "../../../src/cli/doctor/server-file.ts";
import { buildWorkerScript } from "../../../src/cli/stack/worker-script.ts";
import { startRelay } from "../../../src/relay/index.ts";
import { AUTH_TIMEOUT, startStack } from "../../support/stack.ts";

export const MEMBER = { sub: "user-1", team: "ops" };

export const policies = (permissions = `{ publish: "jobs.>" }`) => `
accounts: [APP, BILLING]
providers: [{ name: corp, issuer: "\${OIDC_ISSUER}", audience: nats }]
role_binding:
  - { user_account: APP, match: [{ claim: team, value: ops }], roles: [ops] }
  - { user_account: BILLING, match: [{ claim: team, value: billing }], roles: [ops] }
roles: [{ name: ops, permissions: ${permissions} }]`;

/** A server and a Worker as processes. Each examination brings its own relay, so that none remembers an earlier fault. */
export const startSite = (options = {}) => startStack({ policies: policies(), relay: false, ...options });

export async function relayOptions(stack, { nats, worker, ...rest } = {}) {
  const { deployment } = stack;
  const login =
    deployment.mode === "config"
      ? { user: RELAY_USER, password: deployment.relayPassword }
      : { creds: await relayCreds(deployment) };
  return {
    nats: { servers: [stack.url], ...login, ...nats },
    worker: { urls: [stack.workerUrl], token: deployment.relayToken, ...worker },
    authTimeoutMs: AUTH_TIMEOUT * 1000,
    log: () => {},
    ...rest,
  };
}

/**
 * Examines the stack with a member's token and the server's file, beside a relay.
 * It starts once the relay has logged the event `awaited`.
 * `settings` changes the relay and the doctor alike, `relay` only the relay (false for none), the rest only the doctor.
 */
export async function doctor(stack, { settings = {}, relay = {}, awaited = "ready", ...inputs } = {}) {
  const logged = Promise.withResolvers();
  const log = ({ event }) => event === awaited && logged.resolve();
  const running = relay && (await startRelay(await relayOptions(stack, { ...settings, ...relay, log })));
  try {
    if (running) await logged.promise;
    const report = await examine({
      relay: await relayOptions(stack, settings),
      timeoutMs: 30_000,
      policies: stack.bundle,
      serverFile: readServerFile(stack.server.configFile, {}),
      token: await stack.token(MEMBER),
      ...inputs,
    });
    const inState = (wanted) => report.links.filter(({ state }) => state === wanted).map(({ link }) => link);
    const line = (name) => report.links.find(({ link }) => link === name);
    return { ...report, line, warning: inState("warning"), unchecked: inState("unchecked") };
  } finally {
    if (running) await running.stop();
  }
}

/** Neither the server's file nor a token. */
export const UNAIDED = { serverFile: { missing: "no file" }, token: undefined };

export function expectOnly(report, link, detail) {
  expect(report.broken, JSON.stringify(report.links, null, 1)).toEqual([link]);
  expect(report.line(link).detail).toMatch(detail);
}

export function expectAllOk(report) {
  expect(report.links.filter(({ state }) => state !== "ok")).toEqual([]);
}

/** Restarts the server or the Worker with these options for one examination, and puts it back. */
export async function during(stack, piece, changes, examination) {
  const usual = { bundle: stack.bundle, deployment: stack.deployment };
  await stack[piece].restart(changes);
  try {
    return await examination();
  } finally {
    await stack[piece].restart(Object.fromEntries(Object.keys(changes).map((key) => [key, usual[key]])));
  }
}

export async function scriptWithClock(bundle, seconds) {
  const shift = `{ const real = Date.now; Date.now = () => real() + ${seconds * 1000}; }`;
  return shift + (await buildWorkerScript(bundle, { providerTimeoutMs: 15_000 }));
}

/** Opens a mock on loopback for the running test, and gives its address. */
export async function listen(server) {
  server.on("connection", (socket) => socket.on("error", () => {}));
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `127.0.0.1:${server.address().port}`;
}
