import { connect, createServer } from "node:net";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { RELAY_USER, randomSecret } from "../../src/cli/deployment/deployment.ts";
import { startRelay } from "../../src/relay/index.ts";
import { CALLOUT_SUBJECT } from "../../src/relay/request.ts";
import {
  doctor,
  during,
  expectAllOk,
  expectOnly,
  listen,
  MEMBER,
  policies,
  relayOptions,
  startSite,
  UNAIDED,
} from "../cli/doctor/support.ts";
import { bundleOf } from "../support/policy.ts";
import { createDeployment, freePort } from "../support/stack.ts";

const other = createDeployment({ mode: "config", xkey: true, accounts: [] });
const edited = (from, to) => ({ editConfig: (text) => text.replace(from, to) });
const withoutCallout = edited(/auth_callout: \{.*?\}/s, "");
const relayMay = (permissions) =>
  edited(`user: "${RELAY_USER}",`, () => `user: "${RELAY_USER}", permissions: ${permissions},`);
const guestIn = (account) => ({
  config: "no_auth_user: guest",
  editConfig: (text) =>
    text
      .replace(new RegExp(`"${account}": \\{\\s+users: \\[`), "$& { user: guest }")
      .replace("auth_users: [", '$&"guest", '),
});
/** As `import` advises. */
const narrow = relayMay(`{ subscribe: "${CALLOUT_SUBJECT}", allow_responses: true }`);
/** Where a login must time out, the server gives up soon. */
const IMPATIENT = { server: { authTimeout: 2 }, settings: { authTimeoutMs: 2000 } };

let stack;
beforeAll(async () => {
  stack = await startSite({ xkey: true });
});
afterAll(() => stack?.stop());

const withServer = (changes, options) => during(stack, "server", changes, () => doctor(stack, options));

describe("a healthy deployment", () => {
  test("is all ok, and the token's login says where it landed", async () => {
    const report = await doctor(stack);
    expectAllOk(report);
    expect(report.line("login").detail).toContain("as user-1, to account APP");
  });

  test("has unchecked, not ok, for what needs the config, the policies or a token", async () => {
    const report = await doctor(stack, { ...UNAIDED, policies: { missing: "no folder" } });
    expect(report).toMatchObject({ broken: [], warning: [], unchecked: ["accounts", "bundle", "login"] });
  });

  test("is found out by the trial login when the relay hides its status", async () => {
    expectAllOk(await doctor(stack, { relay: { answerStatus: false } }));
  });

  test("loses no login, and decides none twice, while it is examined", async () => {
    const relay = await startRelay(await relayOptions(stack));
    onTestFinished(relay.stop);
    await relay.ready;
    let logins = 0;
    let examining = true;
    const traffic = (async () => {
      for (; examining; logins++) await (await stack.connect({ ...MEMBER, sub: "bystander" })).close();
    })();
    const report = await doctor(stack, { relay: false });
    examining = false;
    await traffic;
    await stack.login({ ...MEMBER, sub: "last" });
    await stack.decision({ user_id: "last" });
    expectAllOk(report);
    expect(logins).toBeGreaterThan(0);
    expect(stack.logs.worker.entries({ user_id: "bystander" })).toHaveLength(logins);
  });
});

describe("the server", () => {
  const at = (...servers) => ({ settings: { nats: { servers } }, relay: false });

  test("is down", async () => {
    const report = await doctor(stack, at(`127.0.0.1:${await freePort()}`));
    expectOnly(report, "server", /refused/);
    expect(report.line("issuer")).toMatchObject({ state: "unchecked", detail: "it needs `server`" });
    expect(report.line("worker").state).toBe("ok");
  });

  test("never greets", async () => {
    expectOnly(
      await doctor(stack, { ...at(await listen(createServer())), timeoutMs: 4000 }),
      "server",
      /no answer in 4 s/,
    );
  });

  test("is one of several, and down: a warning", async () => {
    const servers = [`127.0.0.1:${await freePort()}`, stack.url];
    expect(await doctor(stack, { ...at(...servers), relay: { nats: {} } })).toMatchObject({
      broken: [],
      warning: ["server"],
    });
  });

  test("is too old, whether or not it takes the relay's user", async () => {
    // The real server, with the version in its greeting changed on the way.
    const address = await listen(
      createServer((client) => {
        const server = connect(stack.server.port, "127.0.0.1").on("error", () => {});
        client.pipe(server);
        server.on("data", (bytes) =>
          client.write(bytes.toString("latin1").replace(/"version":"[^"]+"/, '"version":"2.9.25"'), "latin1"),
        );
        server.on("close", () => client.end());
      }),
    );
    for (const login of [{}, { password: "wrong" }]) {
      const report = await doctor(stack, { settings: { nats: { servers: [address], ...login } }, relay: { nats: {} } });
      expectOnly(report, "version", /2\.9\.25 is too old/);
    }
  });

  test("refuses the relay's password", async () => {
    expectOnly(
      await doctor(stack, { settings: { nats: { password: "wrong" } }, relay: false }),
      "relay-user",
      /Violation/,
    );
  });

  test("has no callout", async () => {
    expectOnly(await withServer(withoutCallout, UNAIDED), "callout", /without asking any callout/);
  });

  test("lets clients in as its no_auth_user", async () => {
    const guest = { ...edited(/password: "[^"]+"/, 'password: "plain"'), config: `no_auth_user: "${RELAY_USER}"` };
    const report = await withServer(guest, { settings: { nats: { password: "plain" } } });
    expectOnly(report, "callout", /no token gets in, to account AUTH/);
  });

  test("has a no_auth_user in another account, which warns and holds up no other link", async () => {
    const report = await withServer(guestIn("APP"));
    expect(report).toMatchObject({ broken: [], warning: ["callout"], unchecked: [] });
    expect(report.line("callout").detail).toMatch(/no token gets in, to account APP/);
  });

  test.each([
    ["SYS", undefined],
    ["SYS", "v2.10.29"],
    ["AUTH", "v2.10.29"],
  ])("has a no_auth_user in %s, on version %s", async (account, version) => {
    expectOnly(
      await withServer({ ...guestIn(account), version }),
      "callout",
      new RegExp(`gets in, to account ${account}`),
    );
  });

  test("has its callout in another account than the relay", async () => {
    const moved = { ...edited('  account: "AUTH"', '  account: "BILLING"'), ...IMPATIENT.server };
    const report = await withServer(moved, { ...UNAIDED, settings: IMPATIENT.settings });
    expectOnly(report, "relay-account", /in account AUTH/);
  });

  test("has the default max_control_line", async () => {
    const unset = edited(/max_control_line: \d+/, "");
    const token = await stack.token({ ...MEMBER, padding: "x".repeat(5000) });
    await during(stack, "server", unset, async () => {
      expectOnly(await doctor(stack, UNAIDED), "control-line", /8 KiB/);
      expectOnly(await doctor(stack, { token }), "control-line", /given token/);
    });
  });

  test("has a max_control_line that fits common tokens only: a warning", async () => {
    const report = await withServer(edited(/max_control_line: \d+/, "max_control_line: 16384"));
    expect(report).toMatchObject({ broken: [], warning: ["control-line"] });
  });

  test("lacks an account, which its file or a token shows", async () => {
    const token = await stack.token({ sub: "job-1", team: "billing" });
    await during(stack, "server", edited('"BILLING": {', '"BILING": {'), async () => {
      expectOnly(await doctor(stack), "accounts", /has no account BILLING/);
      expectOnly(await doctor(stack, { ...UNAIDED, token }), "accounts", /No valid account "BILLING"/);
    });
  });

  test("still uses the older of the Worker's xkeys: a warning", async () => {
    const secrets = { XKEY_SEED: `${other.xkey.seed},${stack.deployment.xkey.seed}` };
    const report = await during(stack, "worker", { secrets }, () => doctor(stack));
    expect(report).toMatchObject({ broken: [], warning: ["xkey"] });
    expect(report.line("xkey").fix).toContain(other.xkey.publicKey);
  });

  test("does not encrypt for a Worker that has an xkey", async () => {
    const report = await withServer(edited(/xkey: .*/, ""));
    expectOnly(report, "xkey", /xkey_required/);
    expect(report.line("xkey").fix).toContain(stack.deployment.xkey.publicKey);
  });
});

describe("the relay", () => {
  test("is not running, whether the server or the doctor gives up first", async () => {
    expectOnly(await withServer(IMPATIENT.server, { settings: IMPATIENT.settings, relay: false }), "relay", /no relay/);
    expectOnly(await doctor(stack, { relay: false, timeoutMs: 4000 }), "relay", /no relay/);
  });

  test("may not subscribe", async () => {
    const denied = { ...relayMay(`{ subscribe: { deny: "${CALLOUT_SUBJECT}" } }`), ...IMPATIENT.server };
    expectOnly(
      await withServer(denied, { settings: IMPATIENT.settings, awaited: "subscription_refused" }),
      "relay",
      /may not subscribe/,
    );
  });

  test("has a wrong token, here or only where it runs", async () => {
    const wrong = { worker: { token: randomSecret() } };
    expectOnly(await doctor(stack, { settings: wrong }), "relay-token", /refuses RELAY_TOKEN/);
    expectOnly(await doctor(stack, { relay: wrong }), "relay-token", /running relay/);
  });

  test("has an old token beside the right one: ok", async () => {
    expectAllOk(
      await doctor(stack, { settings: { worker: { token: `${randomSecret()},${stack.deployment.relayToken}` } } }),
    );
  });

  test("hides its status, and has other settings than the doctor", async () => {
    const relay = { answerStatus: false, worker: { token: randomSecret() } };
    expectOnly(await doctor(stack, { relay }), "round-trip", /no signed answer/);
  });
});

describe("a relay user that may only take and answer requests", () => {
  test("shows all but the clock, and a refused token still gets its code", async () => {
    await during(stack, "server", narrow, async () => {
      const report = await doctor(stack);
      expect(report.broken).toEqual([]);
      // `relay` goes by the speed of a refusal here, which a busy machine can blur.
      expect(report.unchecked.filter((link) => link !== "relay")).toEqual(["clock"]);
      expectOnly(await doctor(stack, { token: await stack.token({ team: "none" }) }), "login", /no_binding/);
    });
  });

  test("shows that no relay runs", async () => {
    const report = await withServer({ ...narrow, ...IMPATIENT.server }, { settings: IMPATIENT.settings, relay: false });
    expectOnly(report, "relay", /no relay/);
  });
});

describe("nats-server 2.10 with no xkey", () => {
  let old;
  beforeAll(async () => {
    old = await startSite({ serverVersion: "v2.10.29" });
  });
  afterAll(() => old?.stop());

  test("is all ok", async () => {
    expectAllOk(await doctor(old));
  });

  test("shows another issuer key", async () => {
    const secrets = { ISSUER_SEED: other.callout.signing.seed };
    expectOnly(
      await during(old, "worker", { secrets }, () => doctor(old)),
      "issuer",
      old.deployment.callout.signing.publicKey,
    );
  });

  test("shows the default max_control_line", async () => {
    expectOnly(
      await during(old, "server", edited(/max_control_line: \d+/, ""), () => doctor(old)),
      "control-line",
      /8 KiB/,
    );
  });

  test("shows a missing callout", async () => {
    expectOnly(await during(old, "server", withoutCallout, () => doctor(old, UNAIDED)), "callout", /without asking/);
  });

  test.each([
    ["a wildcard deny", `{ subscribe: { allow: "a.>", deny: "*.secret" } }`, /wildcard deny/],
    ["an allow with two stars", `{ subscribe: "a.*.*" }`, /wildcard deny/],
    ["a queue deny", `{ subscribe: { allow: "a.>", deny: "a.b q" } }`, /queue deny/],
    ["a limit on subscriptions", `{ subscribe: "a" }, limits: { subs: 5 }`, /limits.subs/],
  ])("gets a warning for %s, which a recent server does not", async (_, permissions, detail) => {
    const local = bundleOf(policies(permissions).replace("${OIDC_ISSUER}", old.issuer.url));
    expect((await doctor(old, { policies: local })).line("version")).toMatchObject({
      state: "warning",
      detail: expect.stringMatching(detail),
    });
    expect((await doctor(stack, { policies: local })).line("version").state).toBe("ok");
  });
});
