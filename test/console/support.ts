import { cpSync, readdirSync, readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { startConsole } from "../../src/console/server.ts";
import { ROOT } from "../support/cli.ts";
import { tempFolder, writeFiles } from "../support/folder.ts";

/** A copy of the example policies, with these files added or replaced. */
export function exampleFolder(files = {}) {
  const dir = tempFolder();
  cpSync(join(ROOT, "policies"), dir, { recursive: true });
  writeFiles(dir, files);
  return dir;
}

export function contentsOf(dir) {
  const files = readdirSync(dir, { withFileTypes: true }).filter((entry) => entry.isFile());
  return Object.fromEntries(files.map(({ name }) => [name, readFileSync(join(dir, name), "utf8")]));
}

/** Unlike `fetch`, this can set Host and Origin. */
export function send(url, { method = "GET", headers = {}, body = undefined } = {}) {
  return new Promise((resolve, reject) => {
    const outgoing = request(url, { method, headers }, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode, headers: response.headers, text });
    });
    outgoing.on("error", reject).end(body);
  });
}

export async function openConsole(dir, env = {}) {
  const errors = [];
  const { url, close } = await startConsole({ dir, env, host: "127.0.0.1", port: 0, onError: (e) => errors.push(e) });
  onTestFinished(async () => {
    await close();
    if (errors.length > 0) throw errors[0];
  });
  const call = async (route, body = {}) =>
    JSON.parse((await send(`${url}api/${route}`, { method: "POST", body: JSON.stringify(body) })).text);
  const catalog = async () => (await call("overview")).overview.catalog;
  return {
    url,
    call,
    catalog,
    /** An edit of the item as it is on disk now. With no `change`, it is deleted. */
    async editOf(list, name, change = undefined) {
      const stored = (await catalog())[list === "grants" ? "grants" : "rbacPolicies"];
      const { file, form } = stored.find((each) => each.form.name === name);
      return { list, file, before: form, after: change && { ...form, ...change } };
    },
    /** Reviews and then saves, as the page does. */
    async save(proposal) {
      const review = await call("review", proposal);
      return review.refused ? review : await call("save", { proposal, revision: review.revision });
    },
  };
}

export function rbacForm(fields) {
  return {
    name: "new",
    description: "",
    mode: "conditions",
    roles: [],
    groups: [],
    expr: "",
    fetchRoles: false,
    ...fields,
  };
}

export function role(name, more = {}) {
  return { name, required: false, ...more };
}

export function newPolicy(fields, file = "rbac.yaml") {
  return { list: "rbac_policies", file, after: rbacForm({ roles: [role("auditor")], ...fields }) };
}

/** One file with this many roles, each with its binding, policy, RBAC policy and grant. */
export function manyRoles(count) {
  const each = (line) => Array.from({ length: count }, (_, i) => line(`team-${i}`)).join("");
  return [
    "role_binding:\n",
    each((t) => `  - { name: ${t}, user_account: APP, match: { claim: groups, value: /${t} }, roles: [${t}] }\n`),
    "roles:\n",
    each((t) => `  - name: ${t}\n    permissions: { publish: "${t}.commands.>", subscribe: "${t}.events.>" }\n`),
    "policies:\n",
    each((t) => `  - id: ${t}-config\n    statements: { effect: allow, actions: [kv.read], resources: "kv:${t}" }\n`),
    "rbac_policies:\n",
    each((t) => `  - name: ${t}-leads\n    roles: [${t}-lead]\n`),
    "grants:\n",
    each((t) => `  - { name: ${t}-config, account: APP, rbac_policies: [${t}-leads], policies: [${t}-config] }\n`),
  ].join("");
}
