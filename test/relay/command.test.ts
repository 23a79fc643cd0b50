import { createServer } from "node:http";
import { createUser } from "nkeys.js";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { stopSignal } from "../../src/cli/relay.ts";
import { readRelayOptions } from "../../src/relay/config.ts";
import { RelayConfigError } from "../../src/relay/index.ts";
import { natsConnectOptions } from "../../src/relay/nats-options.ts";
import { createWorkerClient } from "../../src/relay/worker-client.ts";
import { runCli } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { startServer } from "../support/stack/processes.ts";
import { selfSigned } from "./support/certificate.ts";
import { spawnRelay } from "./support/command.ts";
import { listen, startMockWorker } from "./support/mock-worker.ts";
import { owned, TOKEN } from "./support/rig.ts";

const SEED = Buffer.from(createUser().getSeed()).toString();
const { cert, key } = selfSigned();
const FILES = { "./empty": "\n", "./words": "hunter2", "./seed": SEED, "./cert": cert, "./key": key };

/** Does all the checks of a start, and opens no connection. */
function configure(env, flags) {
  const options = readRelayOptions({
    env: { WORKER_URL: "https://127.0.0.1:1", RELAY_TOKEN: TOKEN, ...env },
    flags,
    readText(path) {
      if (path in FILES) return FILES[path];
      throw new Error("no such file");
    },
  });
  natsConnectOptions(options.nats);
  for (const url of options.worker.urls) createWorkerClient(url, options.worker);
  return options;
}

describe("settings", () => {
  test("are read from variables, and flags win", () => {
    const env = {
      NATS_URL: "127.0.0.1:1, 127.0.0.1:2",
      AUTH_TIMEOUT: "2.5",
      KEEP_WARM: "500ms",
      BATCH_SIZE: "8",
      MAX_QUEUE: "",
      METRICS_LISTEN: "[::1]:9464",
      https_proxy: "127.0.0.1:3128",
      WORKER_HEADERS: "X-One: 1\r\n\r\nX-Two:a: b ",
      CF_ACCESS_CLIENT_ID: "id",
      CF_ACCESS_CLIENT_SECRET_FILE: "./words",
    };
    const options = configure(env, { BATCH_SIZE: "16", RELAY_TOKEN_FILE: "./words" });
    expect(options).toMatchObject({
      nats: { servers: ["127.0.0.1:1", "127.0.0.1:2"] },
      authTimeoutMs: 2500,
      keepWarmMs: 500,
      batchSize: 16,
      maxQueue: undefined,
      metricsListen: { host: "::1", port: 9464 },
      worker: {
        proxy: "127.0.0.1:3128",
        headers: { "x-one": "1", "x-two": "a: b", "cf-access-client-id": "id", "cf-access-client-secret": "hunter2" },
      },
    });
    expect(options.worker.token()).toBe("hunter2");
  });

  test("a key is given as a path or as itself", () => {
    expect(configure({ NATS_NKEY: "./seed" }).nats.nkey()).toBe(SEED);
    expect(configure({ NATS_NKEY_FILE: "./seed" }).nats.nkey()).toBe(SEED);
    expect(configure({ NATS_NKEY: SEED }).nats.nkey).toBe(SEED);
  });

  test.each([
    [{ WORKER_URL: "" }, "WORKER_URL is not set"],
    [{ WORKER_URL: "auth.example.com" }, "WORKER_URL must be a URL"],
    [{ WORKER_URL: "https://user:hunter2@auth.example.com" }, "no user, password"],
    [{ RELAY_TOKEN: "" }, "RELAY_TOKEN is not set"],
    [{ RELAY_TOKEN: "," }, "RELAY_TOKEN is empty"],
    [{ RELAY_TOKEN: "Bearer hunter2" }, "RELAY_TOKEN holds a space"],
    [{ RELAY_TOKEN_FILE: "./words" }, "not both"],
    [{ RELAY_TOKEN: "", RELAY_TOKEN_FILE: "./missing" }, "cannot read RELAY_TOKEN_FILE ./missing: no such file"],
    [{ RELAY_TOKEN: "", RELAY_TOKEN_FILE: "hunter2" }, "cannot read RELAY_TOKEN_FILE: no such file"],
    [{ RELAY_TOKEN: "", RELAY_TOKEN_FILE: "./empty" }, "./empty is empty"],
    [{ NATS_URL: "wss://user:hunter2@nats.example.com" }, "NATS_URL must be a URL"],
    [{ NATS_URL: "nats://user:hunter2%@nats.example.com" }, "write it as %25"],
    [{ NATS_PASSWORD: "hunter2" }, "without NATS_USER"],
    [{ NATS_NKEY: "./words" }, "NATS_NKEY holds no valid user seed"],
    [{ NATS_NKEY: `SU${"A".repeat(56)}` }, "NATS_NKEY holds no valid user seed"],
    [{ NATS_CREDS: "./words" }, "NATS_CREDS is not a creds file"],
    [{ NATS_CREDS: "./words", NATS_NKEY: "./seed" }, "not both"],
    [{ NATS_CERT: "./cert" }, "must be set together"],
    [{ NATS_CERT: "./cert", NATS_KEY: selfSigned().key }, "NATS_KEY is not"],
    [{ WORKER_CA: "./key" }, "WORKER_CA holds no PEM certificate"],
    [{ WORKER_HEADERS: "A: 1\nhunter2" }, "line 2 of WORKER_HEADERS"],
    [{ WORKER_HEADERS: "Authorization: hunter2" }, "may not set Authorization"],
    [{ CF_ACCESS_CLIENT_SECRET: "hunter2" }, "must both be set"],
    [{ HTTPS_PROXY: "socks5://user:hunter2@127.0.0.1:1" }, "HTTPS_PROXY must be"],
    [{ AUTH_TIMEOUT: "2000" }, "AUTH_TIMEOUT must be from 0.1 to 600 seconds"],
    [{ BATCH_SIZE: "65" }, "from 1 to 64"],
    [{ MAX_QUEUE: "1e3" }, "MAX_QUEUE must be a whole number"],
    [{ QUEUE_GROUP: "two words" }, "QUEUE_GROUP may hold only"],
    [{ ALLOW_HTTP: "maybe" }, "true or false"],
    [{ METRICS_LISTEN: "9464" }, "HOST:PORT"],
  ])("bad setting %# is named, with no secret: $1", (env, message) => {
    expect(() => configure(env)).toThrow(RelayConfigError);
    expect(() => configure(env)).toThrow(message);
    expect(() => configure(env)).not.toThrow("hunter2");
  });
});

describe("the command", () => {
  test("reads secret files as editors save them, logs JSON lines, and exits 0 on SIGTERM", async () => {
    const server = await owned(
      startServer({ config: 'authorization { user: relay, password: "pä ss", timeout: 30 }' }),
    );
    const worker = await startMockWorker();
    const cwd = tempFolder({ pass: Buffer.from("\ufeffpä ss\r\n", "utf16le"), token: `\ufeff${TOKEN}\r\n` });
    const flags = `--nats-url ${server.url} --nats-user relay --nats-password-file pass --no-proxy example.com`;
    const relay = spawnRelay({
      cwd,
      args: flags.split(" "),
      env: { WORKER_URL: worker.url, RELAY_TOKEN_FILE: "token" },
    });
    await relay.log.waitFor({ event: "ready" });
    await expect.poll(() => worker.calls[0]?.request.headers.authorization).toBe(`Bearer ${TOKEN}`);
    expect(await relay.stop("SIGTERM")).toMatchObject({ status: 0 });
    expect(relay.log.lines.map((line) => JSON.parse(line).event)).toEqual(["ready", "draining", "stopped"]);
  });

  test("outlives the echo of a Ctrl-C, and not a later one", async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const others = process.listeners("SIGINT");
    const ours = () => process.listeners("SIGINT").filter((listener) => !others.includes(listener));
    const stopped = stopSignal();
    ours()[0]();
    await stopped;
    expect(ours()).toHaveLength(1);
    vi.runAllTimers();
    expect(ours()).toEqual([]);
  });

  test("warns of a secret in a flag, and stops cleanly while it waits for a server", async () => {
    const { port } = await listen(createServer().on("connection", (socket) => socket.destroy()));
    const env = { NATS_URL: `127.0.0.1:${port}`, WORKER_URL: `http://127.0.0.1:${port}` };
    const relay = spawnRelay({ args: ["--relay-token", "sample"], env });
    await relay.log.waitFor(/^warning: other users of this host can read --relay-token;/);
    await relay.log.waitFor({ event: "nats_unreachable" });
    expect(await relay.stop("SIGINT")).toMatchObject({ status: 0 });
  });

  test("says in one line that the metrics port is in use", async () => {
    const address = `127.0.0.1:${(await listen(createServer())).port}`;
    const env = { NATS_URL: address, WORKER_URL: `http://${address}`, RELAY_TOKEN: TOKEN, METRICS_LISTEN: address };
    expect(await runCli(["relay"], { env })).toEqual({
      status: 1,
      stdout: "",
      stderr: `error: cannot listen on METRICS_LISTEN ${address}: the port is in use\n`,
    });
  });

  test("says in one line that a file is missing", async () => {
    const { status, stderr } = await runCli(["relay", "--nats-creds", "missing.creds"], { cwd: tempFolder() });
    expect([status, stderr]).toEqual([1, "error: cannot read NATS_CREDS missing.creds: no such file or directory\n"]);
  });
});
