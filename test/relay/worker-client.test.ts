import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { connect } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { bypassesProxy } from "../../src/relay/proxy.ts";
import { createWorkerClient, encodeBatch } from "../../src/relay/worker-client.ts";
import { selfSigned } from "./support/certificate.ts";
import { echo, listen, startMockWorker } from "./support/mock-worker.ts";

function clientOf(url, options) {
  const client = createWorkerClient(url, { urls: [url], token: "first", ...options });
  onTestFinished(client.close);
  const send = (count = 1) =>
    new Promise((done) => client.send(encodeBatch(Array(count).fill(Buffer.from('{"payload":"p"}'))), count, done));
  return { ...client, send };
}

const OK = { ok: true, results: [{ payload: "p" }] };

test("calls go under the base path with the token and extra headers, over one connection", async () => {
  const worker = await startMockWorker();
  const client = clientOf(`${worker.url}/auth/`, { headers: { "cf-access-client-id": "id" } });
  expect([await client.send(), await client.send()]).toEqual([OK, OK]);
  expect(worker.calls[0].request).toMatchObject({
    url: "/auth/v1/callout",
    headers: { authorization: "Bearer first", "cf-access-client-id": "id" },
  });
  expect(worker.sockets).toHaveLength(1);
});

test.each([
  ["500", ({ response }) => response.writeHead(500).end(), "server_error"],
  ["429", ({ response }) => response.writeHead(429).end(), "rate_limited"],
  ["401", ({ response }) => response.writeHead(401).end(), "unauthorized"],
  ["404 with a body that never ends", ({ response }) => response.writeHead(404).write("…"), "bad_answer"],
  ["HTML", ({ response }) => response.end("<html></html>"), "bad_answer"],
  ["null", ({ response }) => response.end("null"), "bad_answer"],
  ["too few responses", ({ answer }) => answer([]), "bad_answer"],
  ["a payload that is no string", ({ answer }) => answer([{ payload: 1 }]), "bad_answer"],
  ["over 8 MiB", ({ response }) => response.write(Buffer.alloc(9 << 20)), "bad_answer"],
  ["half an answer", ({ response }) => response.write('{"resp', () => response.destroy()), "unreachable"],
  ["what is not HTTP", ({ request }) => request.socket.end("INFO {}\r\n"), "unreachable"],
])("an answer of %s is a failure", async (_name, handle, error) => {
  expect(await clientOf((await startMockWorker({ handle })).url).send()).toMatchObject({ ok: false, error });
});

test.each([
  ["413", ({ response }) => response.writeHead(413).end()],
  ["over 8 MiB", ({ response }) => response.write(Buffer.alloc(9 << 20))],
])("a batch whose answer is %s is to be sent one by one", async (_name, handle) => {
  const { results } = await clientOf((await startMockWorker({ handle })).url).send(2);
  expect(results).toEqual([{ error: "retry_alone" }, { error: "retry_alone" }]);
});

test("a redirect is not followed", async () => {
  const elsewhere = await startMockWorker();
  const handle = ({ response }) => response.writeHead(307, { location: elsewhere.url }).end();
  expect(await clientOf((await startMockWorker({ handle })).url).send()).toMatchObject({ error: "redirect" });
  expect(elsewhere.sockets).toEqual([]);
});

test("a kept connection that the other end has dropped is replaced without a failure", async () => {
  const worker = await startMockWorker();
  const client = clientOf(worker.url);
  await Promise.all([client.send(), client.send()]);
  const old = [...worker.sockets];
  worker.handle = (call) => (old.includes(call.request.socket) ? call.request.socket.resetAndDestroy() : echo(call));
  expect(await client.send()).toEqual(OK);
});

test("after a 401 the other tokens are tried, read afresh, and the good one is kept", async () => {
  let accepted = "first";
  let tokens = "first";
  const worker = await startMockWorker({
    handle: (call) =>
      call.request.headers.authorization === `Bearer ${accepted}` ? echo(call) : call.response.writeHead(401).end(),
  });
  const client = clientOf(worker.url, { token: () => tokens });
  await client.send();
  [accepted, tokens] = ["third", "first, second,third"];
  expect([await client.send(), await client.send()]).toEqual([OK, OK]);
  const tried = worker.calls.map(({ request }) => request.headers.authorization.split(" ")[1]);
  expect(tried).toEqual(["first", "first", "second", "third", "third"]);
});

test("plain http goes only to loopback unless it is allowed", () => {
  // Making a client opens no connection.
  for (const host of ["localhost", "127.0.0.2:8787", "[::1]"]) expect(() => clientOf(`http://${host}`)).not.toThrow();
  for (const host of ["auth.example.com", "127.0.0.1.example.com", "192.0.2.1"]) {
    expect(() => clientOf(`http://${host}`)).toThrow("--allow-http");
    expect(() => clientOf(`http://${host}`, { allowHttp: true })).not.toThrow();
  }
});

describe("https", () => {
  const tls = selfSigned();

  async function startProxy({ login, secure, silent } = {}) {
    const tunnels = [];
    const server = (secure ? createTlsServer(tls) : createServer()).on("connect", (request, socket) => {
      tunnels.push(request.url);
      if (silent) socket.resume().on("end", () => socket.destroy());
      else if (login && request.headers["proxy-authorization"] !== `Basic ${btoa(login)}`) {
        socket.end("HTTP/1.1 407 Proxy Authentication Required\r\n\r\n");
      } else {
        const upstream = connect(Number(request.url.split(":")[1]), "127.0.0.1").on("error", () => {});
        socket.write("HTTP/1.1 200 OK\r\n\r\n");
        socket
          .on("error", () => {})
          .pipe(upstream)
          .pipe(socket);
      }
    });
    return { server, tunnels, ...(await listen(server)) };
  }

  test.each([false, true])("needs a trusted certificate for the right host (through a proxy: %s)", async (proxied) => {
    const proxy = proxied ? `127.0.0.1:${(await startProxy()).port}` : undefined;
    const worker = await startMockWorker({ tls });
    expect(await clientOf(worker.url, { proxy, ca: tls.cert }).send()).toEqual(OK);
    expect((await clientOf(worker.url, { proxy }).send()).detail).toMatch(/self.signed/);

    const other = selfSigned("127.0.0.9");
    const misnamed = await startMockWorker({ tls: other });
    expect((await clientOf(misnamed.url, { proxy, ca: other.cert }).send()).detail).toMatch(/does not match/);
    expect(misnamed.calls).toEqual([]);
  });

  test.each(["http", "https"])("goes through one kept tunnel of an %s proxy, with its password", async (scheme) => {
    const worker = await startMockWorker({ tls });
    const { port, tunnels } = await startProxy({ login: "relay:p@ss", secure: scheme === "https" });
    const client = clientOf(worker.url, { ca: tls.cert, proxy: `${scheme}://relay:p%40ss@127.0.0.1:${port}` });
    expect([await client.send(), await client.send()]).toEqual([OK, OK]);
    expect(tunnels).toEqual([`127.0.0.1:${worker.port}`]);
    expect(worker.calls[0].request.headers).not.toHaveProperty("proxy-authorization");

    const refused = clientOf(worker.url, { ca: tls.cert, proxy: `${scheme}://relay:wrong@127.0.0.1:${port}` });
    expect((await refused.send()).detail).toBe(`proxy 127.0.0.1:${port}: HTTP 407`);
  });

  test("goes round the proxy for a host in NO_PROXY", async () => {
    const worker = await startMockWorker({ tls });
    const { port, tunnels } = await startProxy();
    const client = clientOf(worker.url, { ca: tls.cert, proxy: `127.0.0.1:${port}`, noProxy: "127.0.0.0/8" });
    expect(await client.send()).toEqual(OK);
    expect(tunnels).toEqual([]);
  });

  test("leaves no socket open at a proxy that never answers", async () => {
    const worker = await startMockWorker({ tls });
    const proxy = await startProxy({ silent: true });
    const client = clientOf(worker.url, { proxy: `127.0.0.1:${proxy.port}` });
    const answer = client.send();
    const [, socket] = await once(proxy.server, "connect");
    client.close();
    await once(socket, "close");
    expect(await answer).toMatchObject({ error: "unreachable" });
  });
});

test.each([
  ["auth.example.com", "*", true],
  ["auth.example.com", "other.test, EXAMPLE.com", true],
  ["auth.example.com", ".example.com", true],
  ["auth.example.com", "*.example.com", true],
  ["auth.example.com", "auth.example.com:443", true],
  ["auth.example.com:8443", "auth.example.com:443", false],
  ["notexample.com", "example.com", false],
  ["auth.example.com", "", false],
  ["192.0.2.7", "192.0.2.0/24", true],
  ["192.0.2.7", "198.51.100.0/24,2.7,192.0.2.0/99", false],
  ["[2001:db8::1]", "2001:db8::1", true],
  ["[2001:db8::1]", "2001:db8::/32", true],
])("%s with NO_PROXY=%s goes direct: %s", (host, noProxy, expected) => {
  expect(bypassesProxy(new URL(`https://${host}`), noProxy)).toBe(expected);
});
