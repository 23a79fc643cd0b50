import { once } from "node:events";
import { connect } from "node:net";
import * as fc from "fast-check";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { ITEM_ERRORS, MAX_BATCH_BYTES } from "../../src/nats/messages.ts";
import { MAX_CHECK_BYTES } from "../../src/worker/check-body.ts";
import { standInServer } from "../nats/stand-in-server.ts";
import { startStack } from "../support/stack.ts";

const API_TOKEN = crypto.randomUUID();
const policies = ({ issuer }) => `
accounts: [APP]
providers: [{ name: corp, issuer: "${issuer}", audience: nats }]
role_binding: [{ user_account: APP, roles: [member] }]
roles: [{ name: member, permissions: { publish: "jobs.>" }, limits: { src: [127.0.0.0/8, 10.0.0.0/8] } }]`;

let stack;
let server;
let token;
beforeAll(async () => {
  stack = await startStack({ policies, xkey: true, secrets: { API_TOKEN } });
  token = await stack.token();
  const status = await fetch(`${stack.workerUrl}/v1/status`, { headers: headersFor("/v1/status") });
  server = standInServer({ xkey: (await status.json()).xkey });
});
afterAll(() => stack?.stop());

// Whatever a test has sent, the same Worker process still lets a real client in, and has logged no error.
afterEach(async () => {
  await (await stack.connect(token)).close();
  expect(stack.logs.worker.entries({ level: "error" })).toEqual([]);
  expect(stack.logs.worker.text()).not.toMatch(/uncaught/i);
  expect(stack.logs.worker.text()).not.toContain(token.split(".")[2]);
});

function headersFor(path) {
  return { authorization: `Bearer ${path === "/v1/check" ? API_TOKEN : stack.secrets.RELAY_TOKEN}` };
}

async function post(path, body) {
  const headers = headersFor(path);
  const response = await fetch(stack.workerUrl + path, { method: "POST", headers, body, duplex: "half" });
  return { status: response.status, ...(await response.json()) };
}

/** Declares a body and sends only a part, which `fetch` cannot do. Gives the answer's status, if one comes. */
async function sendPart(path, { length, part = "", hangUp = false, authorization = headersFor(path).authorization }) {
  const socket = connect(stack.worker.port, "127.0.0.1");
  const head = `POST ${path} HTTP/1.1\r\nhost: localhost\r\nauthorization: ${authorization}\r\ncontent-length: ${length}`;
  socket[hangUp ? "end" : "write"](`${head}\r\n\r\n${part}`);
  const [answer] = await Promise.race([once(socket, "data"), once(socket, "end")]);
  socket.destroy();
  return answer && Number(answer.toString().split(" ")[1]);
}

describe.each([
  ["/v1/callout", MAX_BATCH_BYTES, () => ({ requests: [server.request({ auth_token: token })] })],
  ["/v1/check", MAX_CHECK_BYTES, () => ({ token, checks: [{ action: "nats.pub", resource: "nats:jobs.new" }] })],
])("%s on workerd", (path, limit, makeBody) => {
  it("takes a whole body, and answers 400 to any part of it", async () => {
    const body = JSON.stringify(makeBody());
    expect((await post(path, body)).status).toBe(200);
    for (const length of [
      0,
      ...(await fc.sample(fc.nat(body.length - 1), { seed: 1, numRuns: 25 })),
      body.length - 1,
    ]) {
      expect(await post(path, body.slice(0, length))).toMatchObject({ status: 400, error: "bad_request" });
    }
  });

  it("does not act on a body that ends before its declared length", async () => {
    const body = JSON.stringify(makeBody());
    expect([400, undefined]).toContain(await sendPart(path, { length: body.length + 10, part: body, hangUp: true }));
  });

  it("answers 400 to random bytes, random JSON and endless nesting", async () => {
    const bodies = await fc.sample(fc.oneof(fc.uint8Array({ maxLength: 2000, size: "max" }), fc.json()), {
      seed: 2,
      numRuns: 60,
    });
    for (const body of [...bodies, "[".repeat(100_000), `${"[".repeat(50_000)}${"]".repeat(50_000)}`]) {
      expect(await post(path, body)).toMatchObject({ status: 400, error: "bad_request" });
    }
  });

  it("takes a body at its limit, and answers 413 to a larger one, of declared length or in chunks", async () => {
    const body = JSON.stringify(makeBody());
    for (const send of [String, (text) => new Blob([text]).stream()]) {
      expect((await post(path, send(body.padEnd(limit)))).status).toBe(200);
      for (const size of [limit + 1, 2 * limit]) {
        expect(await post(path, send(body.padEnd(size)))).toMatchObject({ status: 413, error: "too_large" });
      }
    }
  });

  it("answers 413 to a huge declared length without getting the body", async () => {
    expect(await sendPart(path, { length: 2 ** 40 })).toBe(413);
  });

  it("answers 401 to a wrong token without getting the body", async () => {
    expect(await sendPart(path, { length: 100, authorization: "Bearer wrong" })).toBe(401);
  });
});

it.each(["/healthz", "/v1/status", "/", "/v1/callout/more"])("a POST to %s gets 404", async (path) => {
  const response = await fetch(stack.workerUrl + path, { method: "POST", headers: headersFor(path), body: "{" });
  expect(response.status).toBe(404);
  await response.text();
});

it("each random or damaged item gets an error code, and a good item beside them its answer", async () => {
  const good = server.request({ auth_token: token });
  const jwt = server.jwt({ auth_token: token });
  const item = fc.oneof(
    fc.jsonValue(),
    fc.record({ payload: fc.string({ unit: "binary" }), xkey: fc.jsonValue() }, { requiredKeys: ["payload"] }),
    fc.nat(good.payload.length - 4).map((length) => ({ ...good, payload: good.payload.slice(0, length) })),
    fc.nat(jwt.length - 1).map((length) => server.wrap(jwt.slice(0, length))),
    fc.string().map(server.wrap),
  );
  for (const items of await fc.sample(fc.array(item, { minLength: 40, maxLength: 40 }), { seed: 3, numRuns: 5 })) {
    const { responses } = await post("/v1/callout", JSON.stringify({ requests: [good, ...items] }));
    expect(server.read(responses[0]).user.name).toBe("user-1");
    expect(responses.slice(1).filter(({ error }) => Object.hasOwn(ITEM_ERRORS, error))).toHaveLength(40);
  }
});

it("a signed request with a field of any type gets a refusal or an error code", async () => {
  const values = await fc.sample(fc.jsonValue(), { seed: 4, numRuns: 8 });
  const requests = [...values, { toString: 0 }, ["10.0.0.1"], "text"].flatMap((odd) => [
    server.request({ auth_token: odd, user: odd, pass: odd }),
    server.request({ auth_token: token }, { nats: { client_info: { host: odd } } }),
    server.request({ auth_token: token }, { nats: { client_info: { id: odd, tags: odd, added_later: odd } } }),
    server.request({ auth_token: token }, { nats: { client_info: {}, server_id: { id: server.id, version: odd } } }),
  ]);
  const { responses } = await post("/v1/callout", JSON.stringify({ requests }));
  const codes = new Set(responses.map((response) => response.error ?? server.read(response).error.split(" ")[0]));
  expect(codes).toEqual(new Set(["token_missing", "token_malformed", "malformed_request", "source_not_allowed"]));
});
