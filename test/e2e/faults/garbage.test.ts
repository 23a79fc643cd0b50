import { once } from "node:events";
import { connect as connectTcp } from "node:net";
import { connect } from "@nats-io/transport-node";
import * as fc from "fast-check";
import { createCurve } from "nkeys.js";
import { expect, test } from "vitest";
import { CALLOUT_SUBJECT } from "../../../src/relay/request.ts";
import { ask, metric, owned } from "../../relay/support/rig.ts";
import { startServer } from "../../support/stack.ts";
import { addRelay, asRelayUser, faultStack, getsIn, MEMBER } from "./support.ts";

test.each([false, true])("garbage on the callout subject is refused and harms nothing (xkey: %s)", async (xkey) => {
  const stack = await faultStack({ xkey });
  const watcher = await asRelayUser(stack.deployment, stack.url);
  const seen = watcher.subscribe(CALLOUT_SUBJECT, { max: 1 });
  await watcher.flush();
  expect(await getsIn(await stack.connectOptions(MEMBER))).toBe(true);
  const [real] = await Array.fromAsync(seen);
  const realXkey = real.headers?.get("Nats-Server-Xkey");

  // A server with a callout lets no client publish there, so the garbage goes through one without.
  const open = await owned(startServer({ config: "max_payload: 8MB" }));
  const relay = await addRelay(stack, { natsUrl: open.url });
  const client = await owned(connect({ servers: open.url }));
  const payloads = [
    "",
    '"}],"requests":[',
    real.data.slice(0, -9),
    Buffer.alloc(1_000_000),
    Buffer.alloc(5_000_000, "a"),
    ...(await fc.sample(fc.uint8Array({ maxLength: 2000, size: "max" }), { seed: 1, numRuns: 30 })),
  ];
  const xkeys = [undefined, realXkey, createCurve().getPublicKey(), '"}\\'];
  for (const key of xkeys) {
    const garbage = payloads.map((payload) => ask(client, payload, key));
    const good = ask(client, real.data, realXkey);
    expect((await Promise.all(garbage)).filter(({ data }) => data.length > 0)).toEqual([]);
    expect((await good).data.length).toBeGreaterThan(0);
  }

  client.publish(CALLOUT_SUBJECT, "no reply subject");
  const raw = connectTcp(open.port, "127.0.0.1").resume();
  const header = "NATS/1.0\r\nbad\x01name: x\r\n\r\n";
  raw.end(
    `CONNECT {"headers":true}\r\nHPUB ${CALLOUT_SUBJECT} reply ${header.length} ${header.length}\r\n${header}\r\n`,
  );
  await once(raw, "close");
  await expect.poll(() => metric(relay.metricsUrl, "ignored_total")).toBe(2);

  expect((await ask(client, real.data, realXkey)).data.length).toBeGreaterThan(0);
  expect(relay.log.entries({ event: "worker_down" })).toEqual([]);
  expect(relay.log.lines.length).toBeLessThan(20);
});
