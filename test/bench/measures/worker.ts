import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { decodeJwt } from "jose";
import { RELAY_USER } from "../../../src/cli/deployment/deployment.ts";
import { startWorkerd } from "../../../src/cli/stack/workerd.ts";
import { decodePublicKey } from "../../../src/nats/nkey.ts";
import { DEFAULTS } from "../../../src/relay/options.ts";
import { CALLOUT_SUBJECT } from "../../../src/relay/request.ts";
import { connectOnce } from "../../support/stack.ts";
import { shared, startOurWorker } from "../contender.ts";
import { alternate, digits, median, ratio, row } from "../figures.ts";
import { cpuOf } from "../usage.ts";

const { batchSize } = DEFAULTS;

/** The requests that the real server sends for this many logins. */
async function overhear({ server, deployment, storm }, count) {
  const listener = await connectOnce({ servers: server.url, user: RELAY_USER, pass: deployment.relayPassword });
  const requests = [];
  listener.subscribe(CALLOUT_SUBJECT, { callback: (_error, message) => requests.push(message.string()) });
  await listener.flush();
  await storm(count);
  await listener.drain();
  return requests;
}

/** Posts one batch, and gives each response JWT, all of which must admit their user. */
async function ask(worker, deployment, requests) {
  const answer = await fetch(`${worker.url}/v1/callout`, {
    method: "POST",
    headers: { authorization: `Bearer ${deployment.relayToken}` },
    body: JSON.stringify({ requests: requests.map((payload) => ({ payload })) }),
  });
  const responses = (await answer.json()).responses.map(({ payload }) => payload);
  if (!responses.every((response) => decodeJwt(response).nats.jwt)) throw new Error("The Worker refused a login");
  return responses;
}

async function cpuSpent({ pid }, work) {
  const before = cpuOf(pid);
  await work();
  return cpuOf(pid) - before;
}

/** A function that gives the CPU µs of one login's cryptography, on the very messages of this login. */
async function startFloor(rig, request, response, logins) {
  const script = readFileSync(new URL("../floor-worker.js", import.meta.url), "utf8");
  const floor = await startWorkerd(rig.scope, { script, secrets: {}, host: "127.0.0.1", port: 0 });
  const { iss, nats } = decodeJwt(request);
  const body = JSON.stringify({
    logins,
    serverJwk: { kty: "OKP", crv: "Ed25519", x: Buffer.from(decodePublicKey("server", iss)).toString("base64url") },
    providerJwk: (await rig.issuer()).key().publicJwk,
    jwts: [request, nats.connect_opts.auth_token, decodeJwt(response).nats.jwt, response],
  });
  async function work() {
    const { verified } = await (await fetch(floor.url, { method: "POST", body })).json();
    if (verified !== 2 * logins) throw new Error("A signature did not verify");
  }
  await work();
  return async () => (await cpuSpent(floor, work)) / logins;
}

export async function measureWorker(rig) {
  const [ours] = await shared(rig, "ours");
  const { worker } = ours.services;
  const requests = await overhear(ours, Math.ceil(rig.sizes.storm / 2 / batchSize) * batchSize);
  const [response] = await ask(worker, ours.deployment, requests.slice(0, 1));

  async function sendAll() {
    for (let at = 0; at < requests.length; at += batchSize) {
      await ask(worker, ours.deployment, requests.slice(at, at + batchSize));
    }
  }
  const [inBatches, floor, inStorm] = await alternate(
    rig.sizes.rounds,
    [
      async () => (await cpuSpent(worker, sendAll)) / requests.length,
      await startFloor(rig, requests[0], response, requests.length),
      async () => (await ours.storm()).cpu.worker,
    ],
    (measure) => measure(),
  );
  const against = (label, cpu) =>
    row(label, ratio(cpu, floor), "×", { atMost: 1.5 }, `${digits(median(cpu))} and ${digits(median(floor))} µs`);
  return [
    against(`Worker CPU a login against its cryptography alone, in batches of ${batchSize}`, inBatches),
    against("The same in the storm, where it shares the cores and their caches", inStorm),
  ];
}

export async function measureBundle(rig) {
  const script = await rig.workerScript();
  const [ours] = await shared(rig, "ours");
  const requests = await overhear(ours, 2);
  const [starts] = await alternate(rig.sizes.rounds, [ours.deployment], async (deployment) => {
    const worker = await startOurWorker(rig, deployment);
    const start = cpuOf(worker.pid);
    const first = await cpuSpent(worker, () => ask(worker, deployment, [requests[0]]));
    const second = await cpuSpent(worker, () => ask(worker, deployment, [requests[1]]));
    await worker.stop("SIGKILL");
    return { start, first, second };
  });
  const ms = (field) => median(starts.map((each) => each[field])) / 1000;
  const size = `${digits(Buffer.byteLength(script) / 1000)} KB before gzip`;
  const others = `second login ${digits(ms("second"))} ms; starting workerd ${digits(ms("start"))} ms`;
  return [
    row("Worker bundle, example policies, gzipped", gzipSync(script).length / 1000, "KB", { atMost: 100 }, size),
    row("Worker CPU of the first login", ms("first"), "ms", undefined, others),
  ];
}
