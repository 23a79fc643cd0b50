import { once } from "node:events";
import { cpSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { dirname, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { AuthorizationError, connect } from "@nats-io/transport-node";
import { build } from "esbuild";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { sentinelCreds, sentinelJwt } from "../../src/cli/deployment/jwts.ts";
import { authOptions } from "../../src/client/index.ts";
import { ROOT } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { createLog, freePort, startStack } from "../support/stack.ts";
import { natsCli } from "./matrix/go-cli.ts";
import { natsGoFolder, natsPyFolder } from "./package/tools.ts";
import { blocks, shell, startShell } from "./package/user.ts";

const policies = ({ issuer }) => `
  accounts: [APP]
  providers: [{ name: sso, preset: keycloak, issuer: "${issuer}", audience: nats }]
  role_binding: [{ user_account: APP, roles: [member] }]
  roles: [{ name: member, permissions: { publish: "shared.>", subscribe: "shared.>" } }]`;

/** An id that needs the `auto` encoding. */
const USER = { sub: "idp|ü42" };

async function startGreeter(stack) {
  const admin = await stack.admin("APP");
  admin.subscribe("shared.greeting", { callback: (_error, message) => message.respond("welcome") });
  await admin.flush();
  return admin;
}

/** Publishes until it arrives, since core NATS drops what comes during a reconnect. */
async function expectNews(admin, heard, text) {
  const tell = () => {
    admin.publish("shared.news", text);
    return heard.lines;
  };
  await expect.poll(tell, { timeout: 60_000, interval: 100 }).toContain(text);
}

const commands = blocks("clients.md", "sh");

async function runNatsCommand(stack, script, files = {}) {
  const cwd = tempFolder({ token: await stack.token({ sub: "user-1" }), ...files });
  const env = { HOME: cwd, XDG_CONFIG_HOME: cwd, NATS_URL: stack.url, NATS_TIMEOUT: "60s", TOKEN_FILE: "token" };
  return await shell(script, { cwd, env, tools: [dirname(await natsCli())] });
}

beforeAll(() => Promise.all([natsCli(), natsGoFolder(), natsPyFolder()]));

describe.each([
  ["config mode", {}],
  ["operator mode without a default sentinel", { mode: "operator", serverVersion: "v2.10.29" }],
])("in %s", (_name, options) => {
  let stack;
  let admin;
  let sentinel;

  beforeAll(async () => {
    stack = await startStack({ policies, xkey: true, authTimeout: 3, ...options });
    admin = await startGreeter(stack);
    if (options.mode) sentinel = await sentinelJwt(stack.deployment);
  });

  afterAll(() => stack?.stop());

  async function open(token, more) {
    const auth = await authOptions({ token, preset: "keycloak", sentinel, ...more });
    const client = await connect({
      servers: stack.url,
      reconnectTimeWait: 100,
      timeout: 4000,
      waitOnFirstConnect: true,
      ...auth,
    });
    onTestFinished(() => client.close());
    const errors = [];
    (async () => {
      for await (const status of client.status()) if (status.type === "error") errors.push(status.error.name);
    })();
    return { client, count: (name) => errors.filter((each) => each === name).length };
  }

  it("a subscriber lives through two session expiries, a failing token source and a relay restart", async () => {
    let sourceIsDown = false;
    const failures = [];
    const token = async () => {
      await delay(30);
      if (sourceIsDown) throw new Error("the provider is down");
      return await stack.token(USER, { expiresIn: 3 });
    };
    const { client, count } = await open(token, { onTokenError: (error) => failures.push(error.message) });
    const heard = createLog("the subscriber");
    client.subscribe("shared.news", { callback: (_error, message) => heard.add(message.string()) });
    await expect.poll(() => count("UserAuthenticationExpiredError")).toBeGreaterThanOrEqual(2);
    await expectNews(admin, heard, "after two expiries");

    await stack.relay.kill();
    const from = stack.logs.server.lines.length;
    // In operator mode, 2.10 logs an unanswered login as a connection limit, and closes without a word to the client.
    const refusals = () => stack.logs.server.entries(/authentication error|active connections exceeded/, from).length;
    await expect.poll(refusals).toBeGreaterThanOrEqual(2);
    sourceIsDown = true;
    await stack.relay.restart();
    await expect.poll(() => failures).toContain("the provider is down");
    sourceIsDown = false;
    await expectNews(admin, heard, "after the outage");
    await expect.poll(() => client.request("shared.greeting").then((reply) => reply.string())).toBe("welcome");
  });

  it("a refusal of the first login reaches the caller", async () => {
    const token = await stack.token({ aud: "other" });
    const auth = await authOptions({ token, sentinel });
    await expect(connect({ servers: stack.url, ...auth })).rejects.toThrow(AuthorizationError);
  });

  it("the connection closes when the source gives another user's token", async () => {
    let token = await stack.token({ sub: "user-1" });
    const { client } = await open(() => token);
    token = await stack.token({ sub: "user-2" });
    await client.reconnect();
    expect((await client.closed()).message).toContain("another user's");
  });

  it("the nats command gets its reply", async () => {
    const files = { "secrets/sentinel.creds": await sentinelCreds(stack.deployment) };
    expect(commands).toHaveLength(2);
    await expect.poll(() => runNatsCommand(stack, commands[options.mode ? 1 : 0], files)).toContain("welcome");
  });
});

describe("the example in the docs", () => {
  let stack;
  let admin;
  let websocket;

  beforeAll(async () => {
    websocket = `127.0.0.1:${await freePort()}`;
    stack = await startStack({ policies, serverConfig: `websocket { listen: "${websocket}", no_tls: true }` });
    admin = await startGreeter(stack);
  });

  afterAll(() => stack?.stop());

  async function bundled(contents, platform) {
    const { outputFiles } = await build({
      stdin: { contents, resolveDir: ROOT },
      alias: { "nats-edge-auth/client": join(ROOT, "src/client/index.ts") },
      // Only the Node example's own imports are left out, so a Node import in the helper fails the browser's build.
      ...(platform === "node" && { external: ["@nats-io/transport-node"] }),
      platform,
      format: "esm",
      bundle: true,
      write: false,
    });
    return outputFiles[0].text;
  }

  const withEnv = (env) => ({ NATS_URL: stack.url, TOKEN_FILE: "token", ...env });

  /** Each prepares a folder, and gives the function that starts the client there and returns what it prints. */
  const CLIENTS = {
    async Node(cwd) {
      const script = await bundled(blocks("clients.md", "js node")[0], "node");
      writeFileSync(join(cwd, "main.mjs"), script);
      await shell(`ln -s "${ROOT}node_modules" .`, { cwd });
      return () => startShell("exec node main.mjs", { cwd, env: withEnv() }).log;
    },
    async Go(cwd) {
      cpSync(await natsGoFolder(), cwd, { recursive: true });
      writeFileSync(join(cwd, "main.go"), blocks("clients.md", "go")[0]);
      await shell("go build -buildvcs=false -o main .", { cwd });
      return () => startShell("exec ./main", { cwd, env: withEnv() }).log;
    },
    async Python(cwd) {
      writeFileSync(join(cwd, "main.py"), blocks("clients.md", "python")[0]);
      const env = withEnv({ PYTHONPATH: await natsPyFolder() });
      return () => startShell("exec python3 main.py", { cwd, env }).log;
    },
    async Chromium(cwd) {
      const example = blocks("clients.md", "js browser")[0].replace("wss://nats.example.com", `ws://${websocket}`);
      const files = {
        "/": '<script type="module" src="/main.js"></script>',
        "/main.js": await bundled(example, "browser"),
      };
      const site = createServer(({ url }, response) => {
        response.setHeader("content-type", url.endsWith(".js") ? "text/javascript" : "text/html");
        response.end(url === "/token" ? readFileSync(join(cwd, "token")) : files[url]);
      }).listen(0, "127.0.0.1");
      onTestFinished(() => site.close());
      await once(site, "listening");
      const lookUp = "command -v chromium || command -v chromium-browser || command -v google-chrome";
      const browser = await chromium.launch({
        executablePath: process.env.CHROMIUM_BIN ?? (await shell(lookUp, { cwd })),
      });
      onTestFinished(() => browser.close());
      const page = await browser.newPage();
      const log = createLog("the page");
      page.on("console", (message) => log.add(message.text())).on("pageerror", (error) => log.add(error.message));
      return async () => {
        await page.goto(`http://127.0.0.1:${site.address().port}/`);
        return log;
      };
    },
  };

  it.each(Object.keys(CLIENTS))(
    "for %s has its inbox, outlasts refusals, and takes the new token",
    { timeout: 300_000 },
    async (name) => {
      const cwd = tempFolder();
      const start = await CLIENTS[name](cwd);
      const saveToken = async (options) => {
        writeFileSync(join(cwd, "draft"), `${await stack.token(USER, options)}\n`);
        renameSync(join(cwd, "draft"), join(cwd, "token"));
      };
      await saveToken({ expiresIn: 10 });
      const from = stack.logs.worker.lines.length;
      const heard = await start();
      await heard.waitFor(/^welcome$/);
      await expect
        .poll(() => stack.logs.worker.entries({ reason: "token_expired" }, from).length, { timeout: 60_000 })
        .toBeGreaterThanOrEqual(2);
      await saveToken();
      await expectNews(admin, heard, "with the new token");
    },
  );
});
