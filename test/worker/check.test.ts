import { describe, expect, it } from "vitest";
import { MAX_CHECK_BYTES, MAX_CHECKS } from "../../src/worker/check-body.ts";
import { harness, POLICIES, tokenFor } from "./harness.ts";

const pub = (subject) => ({ action: "nats.pub", resource: `nats:${subject}` });
const token = await tokenFor({ exp: Date.UTC(2100, 0) / 1000 });
const valid = { token, checks: [pub("jobs.new")] };

describe("/v1/check", () => {
  it("grants when every check is granted", async () => {
    const { check, logs } = harness();
    const answer = await (await check({ token, checks: [pub("jobs.new"), pub("site.north")] })).json();
    expect(answer).toEqual({
      decision: "GRANT",
      results: [{ decision: "GRANT" }, { decision: "GRANT" }],
      id: logs[0].id,
      user_id: "dev-1",
      account: "APP",
      warnings: [],
    });
    expect(logs).toMatchObject([{ event: "check", decision: "allow", user_id: "dev-1", checks: 2, granted: 2 }]);
    expect(JSON.stringify(logs)).not.toContain(token.split(".")[2]);
  });

  it("denies when one is not, and takes partial access for none", async () => {
    const { check, logs } = harness();
    const answer = await (await check({ token, checks: ["jobs.new", "jobs.purge", "jobs.>"].map(pub) })).json();
    expect(answer.decision).toBe("DENY");
    expect(answer.results).toEqual([{ decision: "GRANT" }, { decision: "DENY" }, { decision: "DENY", partial: true }]);
    expect(logs).toMatchObject([{ decision: "deny", checks: 3, granted: 1 }]);
  });

  it.each([
    ["no_binding", () => tokenFor({ team: "sales" })],
    ["token_expired", () => tokenFor({ exp: 1 })],
    ["token_missing", () => ""],
    ["token_too_large", () => "x".repeat(40_000)],
  ])("denies all with %s when a login would be refused", async (reason, make) => {
    const response = await harness().check({ ...valid, token: await make() });
    expect(response.status).toBe(200);
    expect(await response.json()).toMatchObject({ decision: "DENY", results: [{ decision: "DENY" }], reason });
  });

  it("applies limits to a given connection and time, and says when it has none", async () => {
    const limits = `    limits: { src: [10.0.0.0/8], times: [{ start: "09:00:00", end: "17:00:00" }], times_location: UTC }`;
    const { check } = harness({ policies: POLICIES + limits });
    const ask = async (host, time) => (await check({ ...valid, connection: { client: { host } }, time })).json();
    expect(await ask("10.0.0.1", "2090-01-31T12:00:00Z")).toMatchObject({ decision: "GRANT", warnings: [] });
    expect(await ask("192.0.2.1", "2090-01-31T12:00:00Z")).toMatchObject({ reason: "source_not_allowed" });
    expect(await ask("10.0.0.1", "2090-01-31T12:00:00+09:00")).toMatchObject({ reason: "outside_hours" });
    expect((await (await check(valid)).json()).warnings).toMatchObject([{ code: "limits_unchecked" }]);
  });

  it("lets no given time revive an expired token", async () => {
    const body = { ...valid, token: await tokenFor({ exp: Date.UTC(2020, 5) / 1000 }), time: "2020-01-01T00:00:00Z" };
    expect(await (await harness().check(body)).json()).toMatchObject({ decision: "DENY", reason: "token_expired" });
  });

  it.each([
    ["not JSON", `{"token":"${token}"`],
    ["must be a JSON object", []],
    ["token must be a string", { checks: valid.checks }],
    ["at least one check", { token }],
    ["at least one check", { token, checks: [] }],
    [`at most ${MAX_CHECKS}`, { token, checks: Array(MAX_CHECKS + 1).fill(pub("a")) }],
    ["checks[1] must be an object", { token, checks: [pub("a"), "nats.pub"] }],
    ["checks[0].action must be", { token, checks: [{ resource: "nats:a" }] }],
    ["checks[0].resource must be", { token, checks: [{ action: "nats.pub" }] }],
    ["checks[0].domain must be", { token, checks: [{ ...pub("a"), domain: 1 }] }],
    ["checks[0]: unknown action", { token, checks: [{ action: "constructor", resource: "nats:a" }] }],
    ["checks[0]: ", { token, checks: [{ action: "nats.pub", resource: "kv:settings" }] }],
    ["checks[0]: ", { token, checks: [pub("a..b")] }],
    ['checks[0] has the unknown key "domian"', { token, checks: [{ ...pub("a"), domian: "hub" }] }],
    ['unknown key "conection"', { ...valid, conection: {} }],
    ['connection has the unknown key "host"', { ...valid, connection: { host: "10.0.0.1" } }],
    ["connection must be", { ...valid, connection: null }],
    ["connection.client must be", { ...valid, connection: { client: "10.0.0.1" } }],
    ["connection.nats must be", { ...valid, connection: { nats: [] } }],
    ["connection.client.host must be", { ...valid, connection: { client: { host: ["10.0.0.1"] } } }],
    ["connection.nats.version must be", { ...valid, connection: { nats: { version: { toString: 0 } } } }],
    ["time must be", { ...valid, time: 1_800_000_000 }],
    ["time must be", { ...valid, time: "2030-01-31T09:00:00" }],
    ["time must be", { ...valid, time: "2030-02-30T09:00:00Z" }],
    ["time must be", { ...valid, time: "2030-01-31T25:00:00Z" }],
  ])("answers 400 with the cause: %s", async (cause, body) => {
    const response = await harness().check(body);
    const { error, message } = await response.json();
    expect([response.status, error]).toEqual([400, "bad_request"]);
    expect(message).toContain(cause);
    expect(message).not.toContain(token.slice(0, 10));
  });

  it("answers 413 past its size limit", async () => {
    expect((await harness().check(JSON.stringify(valid).padEnd(MAX_CHECK_BYTES + 1))).status).toBe(413);
  });

  it("takes API_TOKEN and not the relay's", async () => {
    const { send, tokens } = harness();
    expect((await send("/v1/check", { token: tokens.relay, body: valid })).status).toBe(401);
    expect((await send("/v1/check", { body: valid })).status).toBe(401);
  });

  it.each([undefined, "", " \n"])("is off when API_TOKEN is %j, in a healthy Worker", async (API_TOKEN) => {
    const { send } = harness({ secrets: { API_TOKEN } });
    const response = await send("/v1/check", { token: `${API_TOKEN}`.trim(), body: valid });
    expect([response.status, (await response.json()).error]).toEqual([404, "api_disabled"]);
    expect((await send("/healthz")).status).toBe(200);
  });
});
