import { connect, headers } from "@nats-io/transport-node";
import { onTestFinished } from "vitest";
import { startRelay } from "../../../src/relay/index.ts";
import { CALLOUT_SUBJECT } from "../../../src/relay/request.ts";
import { createLog } from "../../support/stack/log.ts";
import { startServer } from "../../support/stack/processes.ts";
import { startMockWorker } from "./mock-worker.ts";

export const TOKEN = "relay-token-for-tests-0123456789abcdef";

export async function owned(starting) {
  const piece = await starting;
  onTestFinished(() => (piece.stop ? piece.stop() : piece.close()));
  return piece;
}

/** A relay in this process, with its log. */
export async function relayWith({ worker, ...options }) {
  const log = createLog("the relay");
  const relay = await owned(
    startRelay({
      authTimeoutMs: 30_000,
      metricsListen: { host: "127.0.0.1", port: 0 },
      log: (entry) => log.add(JSON.stringify(entry)),
      worker: { token: TOKEN, ...worker },
      ...options,
    }),
  );
  return { ...relay, log, get: (path) => fetch(relay.metricsUrl + path) };
}

/** A server with no callout of its own, so that the test plays its part; a mock Worker; and a relay between them. */
export async function startRig({ handle, ...options } = {}) {
  const server = await owned(startServer({}));
  const worker = await startMockWorker({ handle });
  const relay = await relayWith({ nats: { servers: [server.url] }, worker: { urls: [worker.url] }, ...options });
  await relay.ready;
  const client = await owned(connect({ servers: server.url }));
  return { server, worker, relay, client, ask: (payload, xkey) => ask(client, payload, xkey) };
}

export function ask(client, payload, xkey) {
  const options = { timeout: 60_000 };
  if (xkey) {
    options.headers = headers();
    options.headers.set("Nats-Server-Xkey", xkey);
  }
  return client.request(CALLOUT_SUBJECT, payload, options);
}

export async function metric(metricsUrl, series) {
  const text = await (await fetch(`${metricsUrl}/metrics`)).text();
  const line = text.split("\n").find((candidate) => candidate.startsWith(`nats_edge_auth_relay_${series} `));
  return line && Number(line.split(" ").at(-1));
}
