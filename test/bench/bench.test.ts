import { readFileSync } from "node:fs";
import { AuthorizationError } from "@nats-io/transport-node";
import { decodeJwt } from "jose";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { RELAY_USER } from "../../src/cli/deployment/deployment.ts";
import { createScope } from "../../src/cli/stack/scope.ts";
import { canPublish, connectOnce, createSigningKey } from "../support/stack.ts";
import { CONTENDERS, shared } from "./contender.ts";
import { alternate, quantile, ratio, row } from "./figures.ts";
import { createRig } from "./rig.ts";
import { MEASURES, runSuite } from "./suite.ts";
import { userClaims } from "./users.ts";

const SMALL = {
  rounds: 1,
  warmUp: 10,
  storm: 10,
  lone: 2,
  longRun: 160,
  tokens: 200,
  seconds: 0.05,
  providerMs: 20,
  authTimeout: 30,
  decisions: 200,
  rules: 100,
};

const scope = createScope();
const rig = createRig(scope, SMALL);
// The first build of the Go programs fetches and compiles their modules.
beforeAll(() => shared(rig, ...Object.keys(CONTENDERS)));
afterAll(scope.close);

describe("the figures", () => {
  test("a row meets its target on the right side of it only", () => {
    const verdicts = (target) => [1, 2, 3].map((value) => row("", value, "×", target).verdict);
    expect(verdicts({ atMost: 2 })).toEqual(["met", "met", "MISSED"]);
    expect(verdicts({ atLeast: 2 })).toEqual(["MISSED", "met", "met"]);
    expect(row("", Number.NaN, "×", { atMost: 2 }).verdict).toBe("MISSED");
  });

  test("rounds alternate, and ratios are taken within a round", async () => {
    const order = [];
    const [a, b] = await alternate(3, ["a", "b"], (name) => order.push(name));
    expect(order.join("")).toBe("abbaab");
    expect(ratio(a, b)).toBe(5 / 6);
    expect(quantile([10, 9, 100, 1], 0.99)).toBe(100);
  });
});

describe("the Go callout", () => {
  const encode = (part) => Buffer.from(JSON.stringify(part)).toString("base64url");
  const now = () => Math.floor(Date.now() / 1000);
  const lastLogLine = ({ log }) => JSON.parse(readFileSync(log.path, "utf8").trim().split("\n").at(-1));

  async function token(more, options) {
    const issuer = await rig.issuer();
    return await issuer.token(userClaims(issuer.url, more), options);
  }

  async function userJwt({ server, deployment }, given) {
    const listener = await connectOnce({ servers: server.url, user: RELAY_USER, pass: deployment.relayPassword });
    const answers = listener.subscribe("$SYS._INBOX.>", { max: 1 });
    await listener.flush();
    await (await connectOnce({ servers: server.url, token: given })).close();
    const [answer] = await Array.fromAsync(answers);
    await listener.close();
    const { name, aud, exp, nats } = decodeJwt(decodeJwt(answer.string()).nats.jwt);
    const lists = ({ allow = [], deny = [] }) => ({ allow: allow.toSorted(), deny: deny.toSorted() });
    return { name, aud, exp, pub: lists(nats.pub), sub: lists(nats.sub) };
  }

  test.each([
    ["a developer with the finance role", {}],
    ["the same with an unverified address", { email_verified: false }],
    ["a developer whose id is no subject token", { sub: "a.*>" }],
    ["a supporter", { groups: ["/support"], realm_access: undefined }],
    ["the billing worker", { groups: [], azp: "billing-worker", aud: "nats" }],
  ])("grants %s what ours grants", async (_who, claims) => {
    const [go, ours] = await shared(rig, "go", "ours");
    const given = await token({ ...claims, exp: now() + 600 });
    expect(await userJwt(go, given)).toEqual(await userJwt(ours, given));
  });

  test.each(["goKept", "goXkey", "goKeptXkey"])("as %s gives rights that the server enforces", async (name) => {
    const [{ server }] = await shared(rig, name);
    const client = await connectOnce({ servers: server.url, token: await token() });
    expect([await canPublish(client, "sandbox.a"), await canPublish(client, "sandbox.admin")]).toEqual([true, false]);
    await client.close();
  });

  const withHeader = async (header) => (await token()).replace(/^[^.]+/, encode(header));
  test.each([
    ["token_missing", () => undefined],
    ["token_malformed", () => "not.a.token"],
    ["token_too_large", () => token({ padding: "x".repeat(32 * 1024) })],
    ["token_unsigned", () => withHeader({ alg: "none" })],
    ["algorithm_not_allowed", () => withHeader({ alg: "HS256" })],
    ["unknown_issuer", () => token({ iss: "https://other.example.com" })],
    ["unknown_key", async () => token({}, { key: await createSigningKey() })],
    ["bad_signature", async () => (await token()).replace(/[^.]+$/, (await token()).split(".")[2])],
    ["token_no_expiry", () => token({ exp: undefined })],
    ["token_expired", () => token({ exp: now() - 1 })],
    ["token_not_yet_valid", () => token({ nbf: now() + 600 })],
    ["wrong_audience", () => token({ aud: "other" })],
    ["missing_user_id", () => token({ sub: undefined })],
    ["no_binding", () => token({ groups: ["/guests"] })],
  ])("refuses what ours refuses as %s", async (reason, make) => {
    const given = await make();
    for (const contender of await shared(rig, "go", "goXkey", "ours")) {
      await expect(connectOnce({ servers: contender.server.url, token: given })).rejects.toThrow(AuthorizationError);
      await expect.poll(() => lastLogLine(contender)).toMatchObject({ decision: "deny", reason });
    }
  });
});

test("the load generator gives each login its own token, and tells a refusal from an admission", async () => {
  const [go] = await shared(rig, "go");
  expect(await go.offer({ clients: 4, count: 20 })).toMatchObject({ admitted: 20, refused: 0, lost: 0 });
  const lines = readFileSync(go.log.path, "utf8").trim().split("\n").slice(-20);
  expect(new Set(lines.map((line) => JSON.parse(line).user_id)).size).toBe(20);

  const credentials = await rig.credentials("bad", 1, () => ({ auth_token: "bad" }));
  expect(await go.offer({ credentials, rate: 1000, count: 5 })).toMatchObject({ admitted: 0, refused: 5, lost: 0 });
  await expect(go.logIn({ credentials, count: 1 })).rejects.toThrow("1 logins were refused");
});

test("every measure runs, and docs/performance.md has each of its rows and names", async () => {
  const report = await runSuite(rig, Object.keys(MEASURES));
  const page = readFileSync(new URL("../../docs/performance.md", import.meta.url), "utf8");
  // The sizes in the labels differ, being those of this small run.
  const labels = (text) =>
    [...text.matchAll(/^\| (.+?) +\|/gm)].map(([, label]) => label.replace(/-+|\d[\d,.]*/g, "#"));
  expect(labels(report).length).toBeGreaterThan(30);
  expect(labels(page)).toEqual(expect.arrayContaining(labels(report)));
  for (const name of Object.keys(MEASURES)) expect(page).toContain(`| \`${name}\``);
}, 600_000);
