import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { AuthorizationError, UserAuthenticationExpiredError } from "@nats-io/transport-node";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { createScope, scratchFolder } from "../../src/cli/stack/scope.ts";
import { ROOT, runCli } from "../support/cli.ts";
import { writeFiles } from "../support/folder.ts";
import { canPublish, canSubscribe, createDeployment, delivers, startIssuer, startStack } from "../support/stack.ts";

function policies(issuer, { mode, callout, accounts }) {
  const operator = mode === "operator";
  const account = ({ name, identity }) => (operator ? { name, public_key: identity.publicKey } : name);
  return `
nats: ${JSON.stringify(operator ? { mode, callout_account_key: callout.identity.publicKey } : { mode })}
accounts: ${JSON.stringify(accounts.map(account))}
providers: [{ name: corp, issuer: "${issuer}", audience: nats }]
role_binding_matching_strategy: strict
role_binding:
  - { user_account: APP, match: [{ claim: job, value: developer }], roles: [developer] }
  - { user_account: APP, match: [{ claim: job, value: reader }], roles: [reader] }
  - { user_account: APP, match: [{ claim: job, value: writer }], roles: [writer] }
  - { user_account: APP, match: [{ claim: job, value: member }], roles: [member] }
  - { user_account: APP, match: [{ claim: job, value: visitor }], roles: [reader], token_max_expiration: 4s }
  - { user_account: BILLING, match: [{ claim: job, value: accountant }], roles: [developer] }
roles:
  - name: developer
    permissions:
      publish: { allow: "sandbox.>", deny: sandbox.admin }
      subscribe: "sandbox.>"
  - { name: reader, permissions: { subscribe: "orders.>" } }
  - { name: writer, permissions: { publish: "orders.>" } }
  - { name: member, policies: [own-space] }
policies:
  - id: own-space
    statements:
      - effect: allow
        actions: [nats.pub, nats.sub]
        resources: ["nats:team.{{ claims.team }}.news", "nats:user.{{ user.id }}.notes"]
`;
}

/** The Worker as a deploy would upload it: the checkout's wrangler.toml, with these policies for the example's. */
async function buildWithWrangler(dir, text) {
  writeFiles(dir, { "policies/main.yaml": text });
  const bundleFile = join(dir, "bundle.json");
  expect(await runCli(["build", "--policies", join(dir, "policies"), "--out", bundleFile])).toMatchObject({
    status: 0,
  });
  const wrangler = [
    `${ROOT}node_modules/wrangler/bin/wrangler.js`,
    "deploy",
    "--dry-run",
    "--outdir",
    join(dir, "out"),
  ];
  await promisify(execFile)(process.execPath, [...wrangler, "--alias", `policy-bundle:${bundleFile}`], {
    cwd: ROOT,
    env: { ...process.env, WRANGLER_HIDE_BANNER: "true", WRANGLER_LOG_PATH: dir },
  });
  return {
    bundle: JSON.parse(readFileSync(bundleFile, "utf8")),
    script: readFileSync(join(dir, "out/entry.js"), "utf8"),
  };
}

describe.each(["config", "operator"])("%s mode", (mode) => {
  const scope = createScope();
  const keys = createDeployment({ mode, xkey: true, accounts: ["APP", "BILLING"] });
  let issuer;
  let built;

  beforeAll(async () => {
    issuer = await startIssuer();
    scope.defer(issuer.stop);
    built = await buildWithWrangler(scratchFolder(scope), policies(issuer.url, keys));
  });
  afterAll(scope.close);

  describe.each([
    ["without xkey", false],
    ["with xkey", true],
  ])("%s", (_title, xkey) => {
    let stack;
    let app;

    beforeAll(async () => {
      stack = await startStack({
        issuer,
        deployment: { ...keys, xkey: xkey ? keys.xkey : undefined },
        policies: { bundle: built.bundle },
        worker: { script: built.script },
      });
      app = await stack.admin("APP");
      // This Worker has the production deadline for fetching keys, which a loaded machine can miss.
      await vi.waitFor(() => stack.connect({ job: "reader" }), { timeout: 90_000, interval: 1000 });
    });
    afterAll(() => stack?.stop());

    it("seals the callout exactly when the deployment has an xkey", async () => {
      const auth = await stack.admin("AUTH");
      const requests = auth.subscribe("$SYS.REQ.USER.AUTH", { max: 1 });
      await auth.flush();
      await stack.connect({ job: "reader" });
      const { value } = await requests[Symbol.asyncIterator]().next();
      expect(value.string()).toMatch(xkey ? /^xkv1/ : /^eyJ/);
    });

    it("puts each user in the account of its binding, and logs that", async () => {
      const billing = await stack.admin("BILLING");
      const developer = await stack.login({ sub: "dev-1", job: "developer" });
      const accountant = await stack.login({ sub: "acct-1", job: "accountant" });

      expect(await delivers(developer.client, app, "sandbox.hello")).toBe(true);
      expect(await delivers(developer.client, billing, "sandbox.hello")).toBe(false);
      expect(await delivers(accountant.client, billing, "sandbox.hello")).toBe(true);
      expect(await delivers(accountant.client, app, "sandbox.hello")).toBe(false);
      expect(developer.decision).toMatchObject({ decision: "allow", user_id: "dev-1", account: "APP" });
      expect(accountant.decision).toMatchObject({ account: "BILLING", bundle: built.bundle.hash });
    });

    it("lets a user do what its role allows and nothing else", async () => {
      const client = await stack.connect({ job: "developer" });
      expect(await canPublish(client, "sandbox.a.b")).toBe(true);
      expect(await delivers(app, client, "sandbox.a.b", { pattern: "sandbox.>" })).toBe(true);
      for (const subject of ["sandbox.admin", "sandbox", "orders.new", "$SYS.REQ.USER.AUTH", "$JS.API.INFO"]) {
        expect(await canPublish(client, subject), subject).toBe(false);
      }
      for (const subject of [">", "*.a", "orders.>", "_INBOX.>", "$SYS.>"]) {
        expect(await canSubscribe(client, subject), subject).toBe(false);
      }
    });

    it("refuses a valid token that no binding matches", async () => {
      const { error, decision } = await stack.login({ job: "stranger" });
      expect(error).toBeInstanceOf(AuthorizationError);
      expect(decision).toMatchObject({ decision: "deny", reason: "no_binding" });
    });

    it("lets a user with no publish grant publish nowhere", async () => {
      const client = await stack.connect({ sub: "reader-1", job: "reader" });
      expect(await delivers(app, client, "orders.new")).toBe(true);
      for (const subject of ["orders.new", "anything", "a.b.c", "_INBOX.x", "_INBOX_reader-1.x", "$JS.API.INFO"]) {
        expect(await canPublish(client, subject), subject).toBe(false);
        expect(await delivers(client, app, subject), subject).toBe(false);
      }
    });

    it("lets a user with no subscribe grant subscribe to its own inbox alone", async () => {
      const client = await stack.connect({ sub: "writer-1", job: "writer" });
      app.subscribe("orders.ask", { max: 1, callback: (_error, message) => message.respond("yes") });
      await app.flush();
      expect((await client.request("orders.ask", "", { timeout: 30_000 })).string()).toBe("yes");
      for (const subject of ["orders.new", ">", "*.>", "_INBOX.>", "_INBOX_writer-2.>", "_INBOX_writer-10.>"]) {
        expect(await canSubscribe(client, subject), subject).toBe(false);
      }
      expect(await canSubscribe(client, "orders.new", "workers")).toBe(false);
    });

    it("fills a subject with a plain claim", async () => {
      const client = await stack.connect({ sub: "red", job: "member", team: "red" });
      for (const subject of ["team.red.news", "user.red.notes"]) {
        expect(await canPublish(client, subject), subject).toBe(true);
        expect(await canSubscribe(client, subject), subject).toBe(true);
      }
      expect(await canPublish(client, "team.blue.news")).toBe(false);
    });

    it.each(["*", ">", "red.blue", "red.>", "red.*", "red blue", "red\n"])(
      "never widens a subject for the claim %j",
      async (value) => {
        const claims = { sub: value, job: "member", team: value };
        const client = await stack.connect(claims, { inboxPrefix: "_INBOX" });
        for (const middle of ["red", "blue", "red.blue"]) {
          for (const subject of [
            `team.${middle}.news`,
            `user.${middle}.notes`,
            `team.${middle}`,
            `_INBOX_${middle}.x`,
          ]) {
            expect(await canPublish(client, subject), subject).toBe(false);
            expect(await canSubscribe(client, subject), subject).toBe(false);
          }
        }
        expect(await canSubscribe(client, "team.red", "blue.news")).toBe(false);
      },
    );

    it("cuts a client off when its token or its binding's session ends, and no other client", async () => {
      const lasting = await stack.connect({ job: "reader" });
      const exp = Math.floor(Date.now() / 1000) + 5;
      const byToken = await stack.login({ job: "reader", exp });
      const byBinding = await stack.login({ job: "visitor" });
      expect(byToken.decision.expires).toBe(exp);

      for (const { client, decision } of [byBinding, byToken]) {
        expect(await client.closed()).toBeInstanceOf(UserAuthenticationExpiredError);
        expect(Date.now() / 1000).toBeGreaterThan(decision.expires - 1);
      }
      expect(await delivers(app, lasting, "orders.new")).toBe(true);
    });
  });
});
