// Runs a project that `init` wrote, from its own files.
import { readFileSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { parseEnv } from "node:util";
import { AuthorizationError } from "@nats-io/transport-node";
import { expect, onTestFinished, vi } from "vitest";
import { authOptions } from "../../../src/client/index.ts";
import { canPublish, connectOnce, natsBinary, startWorker } from "../../support/stack.ts";
import { startShell } from "./user.ts";

export const readEnv = (dir, name) => parseEnv(readFileSync(join(dir, "secrets", name), "utf8"));

export function edit(path, change) {
  writeFileSync(path, change(readFileSync(path, "utf8")));
}

/** For `tools`: puts `nats-server` on PATH, unless it is there. */
export async function serverTools(version) {
  const { path } = await natsBinary(version);
  return isAbsolute(path) ? [dirname(path)] : [];
}

/** Plays Cloudflare: runs the script with the project's secrets, and puts its address where the user would. */
export async function hostWorker(dir, options) {
  const worker = await startWorker({ ...options, secrets: readEnv(dir, "worker.env") });
  onTestFinished(worker.stop);
  edit(join(dir, "secrets/relay.env"), (text) => text.replace(/^WORKER_URL=.*/m, `WORKER_URL=${worker.url}`));
  return worker;
}

export async function startProjectServer(dir, { config = "nats-server.conf", version } = {}) {
  const server = startShell(`exec nats-server -c ${config}`, { cwd: dir, tools: await serverTools(version) });
  await server.log.waitFor(/Server is ready/);
  return server;
}

/** The generated config keeps the server's 2 s for a login, which a loaded machine can miss. */
export const patiently = (attempt) => vi.waitFor(attempt, { timeout: 90_000, interval: 100 });

/** A member gets in with the role's rights and no more, and anyone else is refused by the policies. */
export async function expectLogins({ port, issuer, worker, group = "nats-app", sentinel }) {
  async function login(claims) {
    const auth = await authOptions({ token: await issuer.token(claims), sentinel });
    const client = await connectOnce({ servers: `127.0.0.1:${port}`, ...auth });
    onTestFinished(() => client.close());
    return client;
  }
  const member = await patiently(() => login({ sub: "user-1", groups: [group] }));
  expect(await canPublish(member, "user.user-1.notes")).toBe(true);
  expect(await canPublish(member, "user.user-2.notes")).toBe(false);
  await expect(login({ sub: "user-2", groups: ["other"] })).rejects.toThrow(AuthorizationError);
  await worker.log.waitFor({ user_id: "user-2", reason: "no_binding" });
  return member;
}
