import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { PAGE_ROWS } from "../../src/console/rights.ts";
import { runCli } from "../support/cli.ts";
import { writeFiles } from "../support/folder.ts";
import { contentsOf, exampleFolder, manyRoles, openConsole, role } from "./support.ts";

const DEVELOPER = { sub: "dev-1", groups: ["/developers"] };
const ask = (action, resource) => ({ action, resource });

const EXTRA = `
role_binding: { name: office, user_account: APP, match: { claim: groups, value: /office }, roles: office }
roles:
  - { name: office, permissions: { subscribe: "jobs workers", allow_responses: true }, limits: { src: 10.0.0.0/8 } }
  - { name: root, permissions: { publish: ">" } }
rbac_policies:
  - { name: live, fetch_roles: true, expr: 'hasRole("approver", "portal") || inGroup("audit")' }
grants: { name: live, account: BILLING, rbac_policies: live, policies: invoices }
`;

async function withExtras() {
  const dir = exampleFolder({ "extra.yaml": EXTRA });
  const directory = "audience: nats\n    directory: { kind: userinfo }";
  writeFiles(dir, { "identity.yaml": contentsOf(dir)["identity.yaml"].replace("audience: nats", directory) });
  return { dir, ...(await openConsole(dir)) };
}

describe("the simulator", () => {
  test("decides as `explain` does, and tells full access from partial and none", async () => {
    const dir = exampleFolder();
    const { call } = await openConsole(dir);
    const questions = ["nats:sandbox.a", "nats:sandbox.>", "nats:sandbox.admin", "kv:x"].map((r) => ask("nats.pub", r));
    const simulated = await call("simulate", {
      login: { claims: "sub: dev-1\ngroups: [/developers]" },
      questions,
      edits: [],
    });
    const { stdout } = await runCli(["explain", "--policies", dir, "--claims", "-", "--json"], {
      input: JSON.stringify(DEVELOPER),
    });
    const { permissions, trace } = JSON.parse(stdout);
    expect(simulated).toMatchObject({ decision: { permissions }, trace });
    expect(simulated.answers.map(({ access, error }) => access ?? error)).toEqual([
      "full",
      "partial",
      "none",
      "nats.pub applies to `nats:` resources",
    ]);
  });

  test("reads the directory's answer and the connection", async () => {
    const { call } = await withExtras();
    const decide = async (claims, more) =>
      (await call("simulate", { login: { claims: JSON.stringify(claims), ...more }, questions: [], edits: [] }))
        .decision;
    const worker = { sub: "w", azp: "billing-worker" };
    const directory = { status: "active", roles: [], client_roles: { portal: ["approver"] }, groups: [] };
    expect((await decide(worker)).reason).toBe("directory_unavailable");
    expect((await decide(worker, { directory })).grants).toEqual(["live"]);
    const from = (host) => decide({ sub: "o", groups: ["/office"] }, { connection: { client: { host }, nats: {} } });
    expect((await from("10.1.2.3")).decision).toBe("allow");
    expect((await from("192.0.2.1")).reason).toBe("source_not_allowed");
  });

  test("tries unsaved edits without writing them", async () => {
    const dir = exampleFolder();
    const before = contentsOf(dir);
    const { call, editOf } = await openConsole(dir);
    const login = { claims: JSON.stringify({ ...DEVELOPER, email_verified: true, realm_access: { roles: ["cfo"] } }) };
    const grants = async (edits) => (await call("simulate", { login, questions: [], edits })).decision.grants;
    expect(await grants([await editOf("rbac_policies", "finance", { roles: [role("cfo")] })])).toEqual(["invoices"]);
    expect(await grants([])).toEqual([]);
    expect(contentsOf(dir)).toEqual(before);
  });

  test.each([
    [{ claims: '{"sub": ' }, "Line 1"],
    [{ claims: "[1]" }, "one map of claims"],
    [{ claims: "{}", provider: "crop" }, "unknown provider"],
    [{ claims: "{}", time: "noon" }, "2030-01-31T09:00:00Z"],
  ])("says what is wrong with the login %j", async (login, cause) => {
    const { call } = await openConsole(exampleFolder());
    const answer = await call("simulate", { login, questions: [], edits: [] });
    expect(answer).toMatchObject({ refused: "invalid_login", message: expect.stringContaining(cause) });
  });
});

describe("a case saved as a test", () => {
  const proposal = (login, questions = [], name = "saved") => ({
    edits: [],
    test: { name, file: "policies.test.yaml", login, questions },
  });

  test("passes, without partial answers and without the claims of one token", async () => {
    const { dir, call, save, catalog } = await withExtras();
    const claims = { sub: "w", azp: "billing-worker" };
    const login = {
      claims: JSON.stringify({ ...claims, exp: 1_700_000_000, jti: "one-token" }),
      directory: { status: "active", roles: [], client_roles: {}, groups: ["/audit"] },
      connection: { client: { host: "10.0.0.1" }, nats: {} },
    };
    const [full, partial, none] = ["nats:invoices.1", "nats:>", "nats:orders"].map((r) => ask("nats.pub", r));
    await save(proposal(login, [full, partial, none]));
    const saved = parse(contentsOf(dir)["policies.test.yaml"]).tests.at(-1);
    expect([saved.claims, saved.expect]).toEqual([claims, { account: "BILLING", allow: [full], deny: [none] }]);
    expect((await catalog()).identities.at(-1)).toMatchObject({ name: "saved", login: { directory: login.directory } });
    expect((await call("review", { edits: [] })).tests.failing.map(({ name }) => name)).not.toContain("saved");
  });

  test("keeps `exp` when the decision rests on it", async () => {
    const dir = exampleFolder();
    const login = { claims: JSON.stringify({ ...DEVELOPER, exp: 1000 }), time: "2030-01-31T09:00:00Z" };
    await (await openConsole(dir)).save(proposal(login));
    const saved = parse(contentsOf(dir)["policies.test.yaml"]).tests.at(-1);
    expect(saved).toMatchObject({ claims: { exp: 1000 }, expect: { refused: "token_expired" } });
  });

  test("is refused if it holds a token, or if its name is taken", async () => {
    const dir = exampleFolder();
    const before = contentsOf(dir);
    const { save } = await openConsole(dir);
    const token = `${Buffer.from('{"alg":"ES256"}').toString("base64url")}.e30.c2ln`;
    for (const extra of [{ upstream: { jwt: token } }, { refresh_token: "opaque" }]) {
      expect((await save(proposal({ claims: JSON.stringify({ ...DEVELOPER, ...extra }) }))).refused).toBe(
        "invalid_test",
      );
    }
    const twice = await save(proposal({ claims: "sub: a" }, [], "anyone else is refused"));
    expect(twice.diagnostics).toMatchObject([{ code: "duplicate" }]);
    expect(contentsOf(dir)).toEqual(before);
  });
});

test("the builder offers the roles and groups that policies, expressions, bindings and tests name", async () => {
  const { known } = await (await withExtras()).catalog();
  expect(known.roles).toContain("finance-manager");
  expect(known.clientRoles).toEqual([{ client: "portal", name: "approver" }]);
  expect(known.groups).toEqual(expect.arrayContaining(["/audit", "/office", "/contractors"]));
});

describe("who can do what", () => {
  const EVERYTHING = { search: "", kind: "", account: "", action: "", page: 0 };

  test.each([
    [{ search: "orders.new", action: "nats.sub" }, ["support allow nats:orders.>"]],
    [{ search: "orders.new", action: "nats.pub" }, ["root allow nats:>"]],
    [
      { search: "sandbox.admin", action: "nats.pub", account: "APP" },
      ["developer allow nats:sandbox.>", "developer deny nats:sandbox.admin"],
    ],
    [
      { search: "kv:settings:dev-1.theme", action: "kv.read" },
      ["root allow nats:>", "developer allow kv:settings:{{ user.id }}.>"],
    ],
    [{ search: "FINANCE", kind: "grant" }, ["invoices allow nats:invoices.>"]],
    [{ search: "office" }, ["office allow nats:jobs:workers", "office allow replies to requests"]],
    [{ action: "kv.read" }, ["developer allow kv:settings:{{ user.id }}.>"]],
  ])("%j", async (query, expected) => {
    const { groups } = await (await withExtras()).call("rights", { ...EVERYTHING, ...query });
    const rows = groups.flatMap(({ holder, rights }) =>
      rights.map((each) => `${holder.name} ${each.effect} ${each.resource}`),
    );
    expect(rows).toEqual(expected);
  });

  test("sends a page at a time", async () => {
    const { call } = await openConsole(exampleFolder({ "teams.yaml": manyRoles(70) }));
    const page = (number) => call("rights", { ...EVERYTHING, search: "team-", page: number });
    const size = ({ groups }) => groups.flatMap(({ rights }) => rights).length;
    expect(size(await page(0))).toBe(PAGE_ROWS);
    const last = await page(99);
    expect([last.total, last.page, last.pages, size(last)]).toEqual([210, 2, 3, 10]);
  });
});

test("the table finds a grant by what its policies test", async () => {
  const { call } = await openConsole(exampleFolder());
  const { groups } = await call("rights", { search: "finance-manager", kind: "", account: "", action: "", page: 0 });
  expect(groups.map(({ holder }) => holder.name)).toEqual(["invoices"]);
});
