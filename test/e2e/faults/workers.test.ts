import { createServer, request as httpRequest } from "node:http";
import { expect, test } from "vitest";
import { listen } from "../../relay/support/mock-worker.ts";
import { metric, owned } from "../../relay/support/rig.ts";
import { createDeployment, SERVER_VERSIONS, startWorker } from "../../support/stack.ts";
import { addRelay, faultStack, getsIn, keepLoggingIn, MEMBER } from "./support.ts";

/** Stands before a real Worker, as a CDN does, and answers in its place while `fault` is set. */
async function startFront(target) {
  const front = { fault: undefined };
  const server = createServer((request, response) => {
    if (front.fault) return front.fault(response);
    const onward = httpRequest(target + request.url, { method: request.method, headers: request.headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    request.pipe(onward.on("error", () => response.destroy()));
  });
  return Object.assign(front, { url: `http://127.0.0.1:${(await listen(server)).port}` });
}

const loginsAt = (worker) => worker.log.entries({ decision: "allow" }).length;

async function expectLoginsMoveTo(worker) {
  const before = loginsAt(worker);
  await expect.poll(() => loginsAt(worker)).toBeGreaterThan(before + 20);
}

async function twoWorkersAtWork(firstUrl = (stack) => stack.workerUrl) {
  const authTimeout = 10;
  const stack = await faultStack({ authTimeout, relay: false });
  const second = await owned(startWorker({ deployment: stack.deployment, bundle: stack.bundle }));
  const relay = await addRelay(stack, { authTimeout, workerUrl: `${await firstUrl(stack)},${second.url}` });
  const logins = keepLoggingIn(await stack.connectOptions(MEMBER));
  await expectLoginsMoveTo(stack.worker);
  return { first: stack.worker, second, relay, logins };
}

test.each([
  ["dies", (worker) => worker.kill(), (worker) => worker.restart(), "unreachable"],
  ["hangs", (worker) => worker.signal("SIGSTOP"), (worker) => worker.signal("SIGCONT"), "silent"],
])("when the first Worker %s, logins move to the second and back, and none fails", async (_name, harm, mend, error) => {
  const { first, second, relay, logins } = await twoWorkersAtWork();
  await harm(first);
  await relay.log.waitFor({ event: "worker_down", worker: first.url, error });
  await expectLoginsMoveTo(second);
  await mend(first);
  await expectLoginsMoveTo(first);
  expect(await logins.stop()).toMatchObject({ failed: 0 });
});

test("the same holds when it answers 500, 429, 302 or HTML", async () => {
  let front;
  const { first, second, relay, logins } = await twoWorkersAtWork(async (stack) => {
    front = await startFront(stack.workerUrl);
    return front.url;
  });
  const faults = {
    server_error: (response) => response.writeHead(500).end(),
    rate_limited: (response) => response.writeHead(429).end(),
    redirect: (response) => response.writeHead(302, { location: `${first.url}/v1/callout` }).end(),
    bad_answer: (response) => response.writeHead(200, { "content-type": "text/html" }).end("<html></html>"),
  };
  for (const [error, fault] of Object.entries(faults)) {
    front.fault = fault;
    await relay.log.waitFor({ event: "worker_down", worker: front.url, error });
    await expectLoginsMoveTo(second);
    front.fault = undefined;
    await expectLoginsMoveTo(first);
  }
  expect(await logins.stop()).toMatchObject({ failed: 0 });
});

test("when the first Worker has the wrong xkey, the second lets clients in, and the log names the first", async () => {
  const stack = await faultStack({ relay: false });
  const { xkey } = createDeployment({ mode: "config", xkey: true, accounts: [] });
  const wrong = await owned(startWorker({ deployment: { ...stack.deployment, xkey }, bundle: stack.bundle }));
  const relay = await addRelay(stack, { workerUrl: `${wrong.url},${stack.workerUrl}` });
  expect(await getsIn(await stack.connectOptions(MEMBER))).toBe(true);
  await relay.log.waitFor({ event: "worker_wrong_xkey", worker: wrong.url });
});

test.each(SERVER_VERSIONS)(
  "with no Worker left, %s refuses everyone at once until it returns",
  async (serverVersion) => {
    const stack = await faultStack({ serverVersion, relay: false });
    const relay = await addRelay(stack);
    const options = await stack.connectOptions(MEMBER);
    const connected = await stack.connect(MEMBER);
    const logins = keepLoggingIn(options);
    await logins.more(20);

    await stack.worker.kill();
    await logins.more(8, "failed");
    expect(await Promise.all(Array.from({ length: 20 }, () => getsIn(options)))).not.toContain(true);
    // The server logs this for an empty reply, and nothing for a time-out.
    await stack.logs.server.waitFor(/no reason supplied/);
    expect(await metric(relay.metricsUrl, 'failed_total{error="timeout"}')).toBe(0);
    expect((await fetch(`${relay.metricsUrl}/readyz`)).status).toBe(503);
    await connected.flush();

    await stack.worker.restart();
    await logins.more(20);
    expect((await fetch(`${relay.metricsUrl}/readyz`)).status).toBe(200);
  },
);
