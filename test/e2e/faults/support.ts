import { connect } from "@nats-io/transport-node";
import { expect, onTestFinished } from "vitest";
import { RELAY_USER } from "../../../src/cli/deployment/deployment.ts";
import { owned } from "../../relay/support/rig.ts";
import { connectOnce, startRelay, startStack } from "../../support/stack.ts";

export const MEMBER = { sub: "member", team: "ops" };

export const policies = ({ issuer }) => `
accounts: [APP]
providers: [{ name: corp, issuer: "${issuer}", audience: nats }]
role_binding: [{ user_account: APP, match: [{ claim: team, value: ops }], roles: [ops] }]
roles: [{ name: ops, permissions: { publish: "jobs.>" } }]
`;

export const faultStack = (options) => owned(startStack({ policies, xkey: true, ...options }));

export function addRelay(stack, { env, ...options } = {}) {
  const { deployment, url: natsUrl, workerUrl } = stack;
  const starting = startRelay({
    deployment,
    natsUrl,
    workerUrl,
    env: { METRICS_LISTEN: "127.0.0.1:0", ...env },
    ...options,
  });
  return owned(starting.then((relay) => ({ ...relay, metricsUrl: relay.log.entries({ event: "listening" })[0].url })));
}

/** A connection as the relay's own user, in config mode. */
export const asRelayUser = ({ relayPassword }, url) =>
  owned(connect({ servers: url, user: RELAY_USER, pass: relayPassword }));

export const getsIn = (options) =>
  connectOnce(options).then(
    (client) => client.close().then(() => true),
    () => false,
  );

/** Clients that log in over and over, without retries, until `stop` gives the counts. */
export function keepLoggingIn(options, clients = 8) {
  const counts = { ok: 0, failed: 0 };
  let running = true;
  const loops = Array.from({ length: clients }, async () => {
    while (running) counts[(await getsIn(options)) ? "ok" : "failed"]++;
  });
  async function stop() {
    running = false;
    await Promise.all(loops);
    return counts;
  }
  onTestFinished(() => {
    running = false;
  });
  return {
    counts,
    stop,
    /** Waits until this many more have got in, or have failed. */
    async more(count, outcome = "ok") {
      const target = counts[outcome] + count;
      await expect.poll(() => counts[outcome], { timeout: 60_000 }).toBeGreaterThanOrEqual(target);
    },
  };
}
