import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";

/** Listens on a free loopback port until the running test ends, and keeps every socket. */
export async function listen(server) {
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { port: server.address().port, sockets };
}

export const echo = (call) => call.answer(call.requests.map(({ payload }) => ({ payload })));

/** A Worker that answers as `worker.handle` says. `batches` holds the calls that were not probes. */
export async function startMockWorker({ handle = echo, tls } = {}) {
  const worker = { handle, calls: [], batches: [] };
  async function serve(request, response) {
    const body = await buffer(request).catch(() => undefined);
    if (!body) return;
    const answer = (responses) => response.end(JSON.stringify({ responses }));
    const call = { request, response, body, answer, requests: JSON.parse(body).requests };
    worker.calls.push(call);
    if (call.requests.length > 0) worker.batches.push(call);
    worker.handle(call);
  }
  const server = tls ? createTlsServer(tls, serve) : createServer(serve);
  server.keepAliveTimeout = 0;
  const { port, sockets } = await listen(server);
  return Object.assign(worker, { port, sockets, url: `${tls ? "https" : "http"}://127.0.0.1:${port}` });
}
