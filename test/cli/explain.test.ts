import { UnsecuredJWT } from "jose";
import { expect, test } from "vitest";
import { runCli } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { everyoneHas, PROVIDER, SOME_HASH } from "../support/policy.ts";

const POLICIES = {
  providers: { ...PROVIDER, directory: { kind: "userinfo" } },
  ...everyoneHas({
    dev: { permissions: { sub: ["a.>", "a.b", "t.{{ claims.team }}"] }, limits: { src: "10.0.0.0/8" } },
  }),
  rbac_policies: { name: "live", expr: 'staff == true && hasRole("ops")', fetch_roles: true },
  grants: { name: "ops", account: "APP", rbac_policies: "live", policies: "p" },
  policies: { id: "p", statements: { effect: "allow", actions: "nats.pub", resources: "nats:ops" } },
  users: { user: "job", password_hash: SOME_HASH, account: "JOBS" },
};

function explain(args, input, files = {}) {
  return runCli(["explain", ...args], {
    cwd: tempFolder({ "policies/a.json": JSON.stringify(POLICIES), ...files }),
    input,
  });
}

async function json(args, input, files) {
  const { status, stdout } = await explain([...args, "--json"], input, files);
  expect(status).toBe(0);
  return JSON.parse(stdout);
}

test("JSON has the decision, the permissions, each subject's source and what was dropped", async () => {
  expect(await json(["--claims", "-"], '{"sub":"u1"}')).toMatchObject({
    decision: "allow",
    account: "APP",
    user_id: "u1",
    roles: ["dev"],
    permissions: { pub: { allow: [], deny: [">"] }, sub: { allow: ["_INBOX_u1.>", "a.>"], deny: [] } },
    warnings: [
      expect.stringMatching(/^limits_unchecked/),
      expect.stringMatching(/^dropped_resource.*claims.team is missing/),
    ],
    trace: {
      subjects: expect.arrayContaining([
        { direction: "sub", effect: "allow", subject: "a.>", sources: ["role dev (a.json:1)"] },
      ]),
      dropped: [{ what: "t.{{ claims.team }}" }, { what: "sub allow a.b", why: "a.> covers it" }],
    },
  });
});

test("the directory's answer and the connection come from files, and a refusal exits with 0", async () => {
  const files = {
    "c.json": Buffer.from('\ufeff{"sub":"u1","staff":true}', "utf16le"),
    "d.yaml": "roles: ops",
    "far.yaml": "client: { host: 192.0.2.1 }",
  };
  expect(await json(["--claims", "c.json"], "", files)).toMatchObject({
    decision: "deny",
    reason: "directory_unavailable",
  });
  expect(await json(["--claims", "c.json", "--directory", "d.yaml"], "", files)).toMatchObject({ grants: ["ops"] });
  expect(await json(["--claims", "c.json", "--connection", "far.yaml"], "", files)).toMatchObject({
    reason: "source_not_allowed",
  });
});

test("it takes an old token, or a password user", async () => {
  const token = new UnsecuredJWT({ sub: "u2", exp: 1000 }).encode();
  expect(await json(["--token", "-"], `Bearer ${token}\n`)).toMatchObject({ decision: "allow", user_id: "u2" });
  expect(await json(["--token", "-", "--time", "2030-01-01T00:00:00Z"], token)).toMatchObject({
    reason: "token_expired",
  });
  expect(await json(["--user", "job"])).toMatchObject({ account: "JOBS" });
});

test.each([
  [["--claims", "none.json"], "", "does not exist"],
  [["--claims", "-"], '{"sub":', "standard input:1:"],
  [["--claims", "-"], "[]", "expected a map"],
  [["--claims", "-"], "", "one JSON or YAML map"],
  [["--claims", "-", "--provider", "crop"], "{}", "did you mean `corp`?"],
  [["--token", "-"], "not-a-token", "does not hold a JWT"],
])("%j with %j names the cause", async (args, input, words) => {
  expect(await explain(args, input)).toMatchObject({ status: 1, stderr: expect.stringContaining(words) });
});

test("a token given in the wrong place is not echoed", async () => {
  const token = new UnsecuredJWT({ sub: "u2" }).encode();
  for (const { status, stderr } of [await explain(["--claims", "-"], token), await explain(["--token", token])]) {
    expect(status).not.toBe(0);
    expect(stderr).not.toContain(token.slice(0, 30));
  }
});
