import { readdirSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { runCli } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { descendants, docBlocks, startCommand, startScript, survivors } from "../support/stack/command.ts";

const [demoScript] = docBlocks("local.md", "sh");

describe("demo", () => {
  it("prints what the docs show, from an empty folder, and leaves nothing behind", async () => {
    const [cwd, TMPDIR] = [tempFolder(), tempFolder()];
    const demo = startScript(demoScript, { cwd, env: { TMPDIR } });
    await demo.stdout.waitFor(/^Started nats-server/);
    const children = descendants(demo.child.pid);

    expect(await demo.exited).toBe(0);
    expect(demo.stdout.text()).toContain(docBlocks("local.md", "text")[0]);
    expect(survivors(children)).toEqual([]);
    expect([...readdirSync(cwd), ...readdirSync(TMPDIR)]).toEqual([]);
  });

  it("gives other answers on other policies", async () => {
    const cwd = tempFolder({
      "policies/main.yaml": `
accounts: [APP]
providers: [{ name: corp, issuer: "https://id.example.com", audience: apps }]
role_binding: [{ user_account: APP, roles: [anyone] }]
roles: [{ name: anyone, permissions: { publish: sandbox.admin } }]`,
    });
    const { status, stdout } = await runCli(["demo"], { cwd });
    expect(status).toBe(0);
    expect(stdout).toMatch(/sandbox\.hello +forbidden\n.*sandbox\.admin +allowed/);
    expect(stdout).toContain("guest-1, in no group: logged in");
    expect(stdout).toContain("forged token: login refused");
  });

  it("does not fall back on the example when a named folder is missing", async () => {
    const { status, stdout, stderr } = await runCli(["demo", "--policies", "absent"], { cwd: tempFolder() });
    expect({ status, stdout }).toEqual({ status: 1, stdout: "" });
    expect(stderr).toContain("absent");
  });

  it("names a missing nats-server in one line", async () => {
    const NATS_SERVER_BIN = `${tempFolder()}/nats-server`;
    expect(await runCli(["demo"], { env: { NATS_SERVER_BIN } })).toEqual({
      status: 1,
      stdout: "",
      stderr: `error: NATS_SERVER_BIN: cannot run nats-server (${NATS_SERVER_BIN}): no such file\n`,
    });
  });

  it("cleans up when it is interrupted while starting", async () => {
    const TMPDIR = tempFolder();
    const demo = startCommand(["demo"], { env: { TMPDIR } });
    await expect.poll(() => readdirSync(TMPDIR).length, { timeout: 90_000 }).toBeGreaterThan(1);
    const children = descendants(demo.child.pid);
    demo.child.kill("SIGINT");

    expect(await demo.exited).toBe(130);
    expect(demo.stderr.text()).toBe("");
    await expect.poll(() => survivors(children)).toEqual([]);
    expect(readdirSync(TMPDIR)).toEqual([]);
  });

  it("cleans up, quietly, when nobody reads its output", async () => {
    const TMPDIR = tempFolder();
    const demo = startCommand(["demo"], { env: { TMPDIR } });
    demo.child.stdout.destroy();
    expect(await demo.exited).toBe(141);
    expect(demo.stderr.text()).toBe("");
    expect(readdirSync(TMPDIR)).toEqual([]);
  });
});
