// Takes a config through a migration as a user would: run `import`, merge what it prints, start the Worker and the relay.
import { join } from "node:path";
import { hashSync } from "bcryptjs";
import { expect, onTestFinished } from "vitest";
import { compileFolder } from "../../../src/compiler/folder.ts";
import { runCli } from "../../support/cli.ts";
import { tempFolder } from "../../support/folder.ts";
import { AUTH_TIMEOUT, createDeployment, startRelay, startServer, startWorker } from "../../support/stack.ts";

async function owned(starting) {
  const piece = await starting;
  onTestFinished(piece.stop);
  return piece;
}

export const startNative = (config, version) => owned(startServer({ config, version }));

/** `start(version)` gives a server whose logins go through the imported policies. */
export async function migrate(config) {
  const cwd = tempFolder({ "nats-server.conf": config });
  const run = await runCli(["import", "nats-server.conf", "--out", "policies", "--cost", "4"], { cwd });
  expect(run.status, run.stderr).toBe(0);
  const { bundle } = await compileFolder(join(cwd, "policies"), {});
  const deployment = createDeployment({ mode: "config", xkey: true, accounts: [] });
  const worker = await owned(startWorker({ deployment, bundle }));
  const additions = run.stdout
    .slice(run.stdout.lastIndexOf("\n\n"))
    .replace("$CALLOUT_ISSUER", `"${deployment.callout.signing.publicKey}"`)
    .replace("$CALLOUT_XKEY", `"${deployment.xkey.publicKey}"`)
    .replace("$RELAY_PASSWORD_HASH", () => `"${hashSync(deployment.relayPassword, 4)}"`);
  return {
    notes: run.stderr,
    worker,
    async start(version, edit = String) {
      const server = await owned(startServer({ config: merge(edit(config), additions), version }));
      await owned(startRelay({ deployment, natsUrl: server.url, workerUrl: worker.url }));
      return server;
    },
  };
}

function merge(config, additions) {
  const inside = (key) => new RegExp(`^${key}: \\{\\n(.*?)^\\}`, "ms").exec(additions)[1];
  const insert = (text, after, lines) => text.replace(after, (start) => `${start}\n${lines}`);
  const addTo = (text, key, lines) => {
    const start = new RegExp(`^\\s*${key}[:= ]*\\{`, "m");
    return start.test(text) ? insert(text, start, lines) : `${text}\n${key} {\n${lines}}\n`;
  };
  const [, account, relay] = /"(.*?)": \{\s*users: \[(.*)\]/s.exec(inside("accounts"));
  const userList = new RegExp(`^\\s*${account.replace("$", "\\$")}[:= ]*\\{\\s*users: \\[`, "m");
  const withRelay = userList.test(config)
    ? insert(config, userList, relay)
    : addTo(config, "accounts", inside("accounts"));
  const withCallout = addTo(withRelay, "authorization", `timeout: ${AUTH_TIMEOUT}\n${inside("authorization")}`);
  return `${withCallout}\n${/^max_control_line.*/m.exec(additions)[0]}`;
}
