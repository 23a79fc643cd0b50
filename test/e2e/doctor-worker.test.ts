import { createServer } from "node:net";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import {
  doctor,
  during,
  expectOnly,
  listen,
  MEMBER,
  scriptWithClock,
  startSite,
  UNAIDED,
} from "../cli/doctor/support.ts";
import { createDeployment, freePort } from "../support/stack.ts";

const other = createDeployment({ mode: "config", xkey: true, accounts: [] });

let stack;
beforeAll(async () => {
  stack = await startSite({ xkey: true });
});
afterAll(() => stack?.stop());

const withWorker = (changes, options) => during(stack, "worker", changes, () => doctor(stack, options));

describe("the Worker", () => {
  const at = (...urls) => ({ worker: { urls } });

  test("is down, for all or only for the running relay", async () => {
    const down = at(`http://127.0.0.1:${await freePort()}`);
    expectOnly(await doctor(stack, { settings: down }), "worker", /ECONNREFUSED/);
    expectOnly(await doctor(stack, { relay: down }), "worker", /running relay/);
  });

  test("hangs", async () => {
    const settings = { ...at(`http://${await listen(createServer())}`), authTimeoutMs: 1000 };
    expectOnly(await doctor(stack, { settings, timeoutMs: 4000 }), "worker", /no answer in 4 s/);
  });

  test("is at another path", async () => {
    expectOnly(await doctor(stack, { settings: at(`${stack.workerUrl}/nats`) }), "worker", /HTTP 404/);
  });

  test("is a spare that is down, so nothing is ok for both", async () => {
    const spare = `http://127.0.0.1:${await freePort()}`;
    const report = await doctor(stack, { settings: at(stack.workerUrl, spare) });
    expectOnly(report, "worker", spare);
    expect(report.line("bundle")).toMatchObject({ state: "unchecked", detail: expect.stringContaining(spare) });
    expect(report.line("login").state).toBe("ok");
  });

  test.each([
    ["has no RELAY_TOKEN", { RELAY_TOKEN: undefined }, "secrets", /RELAY_TOKEN/],
    ["has no ISSUER_SEED", { ISSUER_SEED: undefined }, "secrets", /ISSUER_SEED is not set/],
    ["has a damaged XKEY_SEED", { XKEY_SEED: "SX" }, "secrets", /XKEY_SEED is not a curve seed/],
    ["has no xkey", { XKEY_SEED: undefined }, "xkey", /xkey_unexpected/],
    ["has another xkey", { XKEY_SEED: other.xkey.seed }, "xkey", /xkey_mismatch/],
    ["has another issuer key", { ISSUER_SEED: other.callout.signing.seed }, "issuer", other.callout.signing.publicKey],
  ])("%s", async (_, secrets, link, detail) => {
    await during(stack, "worker", { secrets }, async () => {
      expectOnly(await doctor(stack, UNAIDED), link, detail);
      expectOnly(await doctor(stack), link, detail);
    });
  });

  test("is built for operator mode", async () => {
    const deployment = { ...stack.deployment, mode: "operator" };
    const bundle = { ...stack.bundle, mode: "operator", calloutAccountKey: deployment.callout.identity.publicKey };
    expectOnly(await withWorker({ deployment, bundle }), "mode", /server is in config mode/);
  });

  test("cannot reach the provider", async () => {
    stack.issuer.fail("reset");
    onTestFinished(stack.issuer.recover);
    const report = await during(stack, "worker", {}, () => doctor(stack).finally(stack.issuer.recover));
    expectOnly(report, "providers", /corp: provider_unreachable/);
    expect(report.line("login").detail).toContain("provider_unreachable");
  });

  test("has a clock that is ten minutes off, either way", async () => {
    expectOnly(await withWorker({ script: await scriptWithClock(stack.bundle, 600) }), "clock", /(59\d|600) s behind/);
    expectOnly(await withWorker({ script: await scriptWithClock(stack.bundle, -7200) }), "clock", /s ahead/);
  });

  test("runs other policies than the local ones", async () => {
    expectOnly(
      await doctor(stack, { policies: { ...stack.bundle, hash: "0123456789abcdef" } }),
      "bundle",
      stack.bundle.hash,
    );
  });
});

describe("a token that is refused", () => {
  test.each([
    ["no_binding", { team: "none" }],
    ["wrong_audience", { ...MEMBER, aud: "other" }],
    ["token_expired", { ...MEMBER, exp: 1 }],
  ])("gets the code %s, and the id of the Worker's log line", async (reason, claims) => {
    const from = stack.logs.worker.lines.length;
    const report = await doctor(stack, { token: await stack.token(claims) });
    const { id } = await stack.decision({ reason }, from);
    expectOnly(report, "login", `${reason} (id ${id})`);
  });
});
