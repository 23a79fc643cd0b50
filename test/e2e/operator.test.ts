// The commands of docs/operator.md, with a real nsc.
import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { compileFolder } from "../../src/compiler/folder.ts";
import { CLI, runCli } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { connectOnce, creds, freePort, startIssuer } from "../support/stack.ts";
import { edit, expectLogins, hostWorker, startProjectServer } from "./package/project.ts";
import { nscFolder } from "./package/tools.ts";
import { blocks, shell, startShell } from "./package/user.ts";

const [init, load, addAccount, takeOver, addKey, push, ...unknown] = blocks("operator.md", "sh");
let issuer;
let tools;

beforeAll(async () => {
  expect(unknown).toEqual([]);
  tools = [await nscFolder()];
  issuer = await startIssuer();
});

afterAll(() => issuer?.stop());

async function newProject() {
  const [home, port] = [tempFolder(), await freePort()];
  const flags = ["--issuer", issuer.url, "--listen", `127.0.0.1:${port}`, "--package", "github:example/nats-edge-auth"];
  expect(await runCli([...init.split(" ").slice(1), ...flags], { cwd: home })).toMatchObject({ status: 0 });
  const dir = join(home, "nats-auth");
  const env = {
    HOME: home,
    XDG_CONFIG_HOME: home,
    XDG_DATA_HOME: home,
    NKEYS_PATH: join(home, "keys"),
    NSC_HOME: home,
  };
  return {
    dir,
    port,
    read: (path) => readFileSync(join(dir, path), "utf8"),
    run: (script) => shell(script.replaceAll("4222", port), { cwd: dir, tools, env }),
    async startCallout() {
      const { bundle, diagnostics } = await compileFolder(join(dir, "policies"), {});
      expect(diagnostics).toEqual([]);
      const worker = await hostWorker(dir, { bundle });
      const relay = startShell(`exec "${process.execPath}" --env-file=secrets/relay.env "${CLI}" relay`, { cwd: dir });
      await relay.log.waitFor({ event: "ready" });
      return worker;
    },
  };
}

it("a server without default_sentinel takes the sentinel from the client, in either form", async () => {
  const { dir, port, read, startCallout } = await newProject();
  edit(join(dir, "nats-server.conf"), (text) => text.replace(/^default_sentinel.*/m, ""));
  await startProjectServer(dir, { version: "v2.10.29" });
  const worker = await startCallout();
  for (const path of ["jwt/sentinel.jwt", "secrets/sentinel.creds"]) {
    await expectLogins({ port, issuer, worker, sentinel: read(path) });
  }
  const admin = await connectOnce({ servers: `127.0.0.1:${port}`, authenticator: creds(read("offline/sys.creds")) });
  expect((await admin.request("$SYS.REQ.SERVER.PING", "", { timeout: 30_000 })).json()).toHaveProperty("statsz");
  await admin.close();
});

it("nsc adds an account to the operator that init made", async () => {
  const { dir, port, run, startCallout } = await newProject();
  await run(load);
  await run(addAccount);
  const binding =
    "  - { name: billing, user_account: BILLING, match: { claim: groups, value: billing }, roles: member }\n";
  appendFileSync(join(dir, "policies/identity.yaml"), binding);
  await startProjectServer(dir);
  const worker = await startCallout();
  await expectLogins({ port, issuer, worker });
  await expectLogins({ port, issuer, worker, group: "billing" });
  await worker.log.waitFor({ decision: "allow", account: "BILLING" });
});

it("nsc adds the callout to an existing operator, whose own users log in as before", async () => {
  const { dir, port, read, run, startCallout } = await newProject();
  await run(`nsc add operator existing --sys; nsc add account APP; nsc add user job
    nsc generate creds --name job > job.creds
    nsc generate config --nats-resolver > existing.conf; echo 'listen: "127.0.0.1:4222"' >> existing.conf`);
  const before = await startProjectServer(dir, { config: "existing.conf" });
  for (const script of [takeOver, addKey, push]) await run(script);
  await before.stop();
  await run("grep -E '^(max_control_line|default_sentinel)' nats-server.conf >> existing.conf");
  await startProjectServer(dir, { config: "existing.conf" });

  const member = await expectLogins({ port, issuer, worker: await startCallout() });
  const job = await connectOnce({ servers: `127.0.0.1:${port}`, authenticator: creds(read("job.creds")) });
  job.subscribe("shared.job", { callback: (_error, message) => message.respond("same account") });
  await job.flush();
  expect((await member.request("shared.job", "", { timeout: 30_000 })).string()).toBe("same account");
  await job.close();
});
