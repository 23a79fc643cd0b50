import { execFile } from "node:child_process";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import { describe, expect, it } from "vitest";
import { compileFolder } from "../../src/compiler/folder.ts";
import { MAX_ANSWER_BYTES as MAX_PROVIDER_BYTES } from "../../src/identity/fetch-json.ts";
import { DEFAULT_TIMEOUT_MS } from "../../src/identity/identifier.ts";
import { DIRECTORY_FAILURES, IDENTITY_REASONS } from "../../src/identity/reasons.ts";
import { MAX_TOKEN_LENGTH } from "../../src/identity/token.ts";
import { HTTP_ERRORS, ITEM_ERRORS, MAX_BATCH_BYTES, MAX_BATCH_ITEMS } from "../../src/nats/messages.ts";
import { MAX_ANSWER_BYTES } from "../../src/nats/response.ts";
import { MAX_SUBJECTS } from "../../src/policy/expand.ts";
import { POLICY_REASONS } from "../../src/policy/reasons.ts";
import { MAX_CHECK_BYTES, MAX_CHECKS } from "../../src/worker/check-body.ts";
import { WORKER_REASONS } from "../../src/worker/reasons.ts";
import { ROOT } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { harness, ISSUER, signingKey, tokenFor } from "./harness.ts";

const read = (name) => readFileSync(join(ROOT, "docs", name), "utf8");
const page = read("worker.md");
const block = (info) => page.split(`\`\`\`${info}\n`)[1].split("```")[0];

/** The rows of every table whose first column has this heading. */
function rows(text, heading) {
  return text
    .split("\n\n")
    .filter((part) => part.startsWith(`| ${heading} |`))
    .flatMap((table) => table.trim().split("\n").slice(2))
    .map((line) => line.slice(2, -2).split(" | "));
}

it("reason-codes.md has each code once, with its table's cause and a fix", () => {
  const causes = { ...POLICY_REASONS, ...IDENTITY_REASONS, ...DIRECTORY_FAILURES, ...WORKER_REASONS, ...ITEM_ERRORS };
  const expected = Object.entries(causes).map(([code, cause]) => [`\`${code}\``, cause, expect.stringMatching(/\w/)]);
  const byCode = ([a], [b]) => a.localeCompare(b);
  expect(rows(read("reason-codes.md"), "Code").sort(byCode)).toEqual(expected.sort(byCode));
});

const { bundle } = await compileFolder(join(ROOT, "policies"), { OIDC_ISSUER: ISSUER });

describe("worker.md", () => {
  const example = () =>
    harness({
      bundle,
      fetch: async (url) =>
        Response.json(
          url.endsWith("/keys") ? { keys: [signingKey.publicJwk] } : { issuer: ISSUER, jwks_uri: `${ISSUER}/keys` },
        ),
    });
  const manager = { groups: ["/developers"], email_verified: true, realm_access: { roles: ["finance-manager"] } };

  it("lists the routes and the errors", () => {
    const routes = harness().app.routes.map(({ method, path }) => `\`${method} ${path}\``);
    expect(rows(page, "Route").map(([route]) => route)).toEqual(routes);
    const errors = Object.entries(HTTP_ERRORS).map(([error, status]) => [`\`${error}\``, `${status}`]);
    expect(rows(page, "Error").map((row) => row.slice(0, 2))).toEqual(errors);
  });

  it("states the limits of the code", () => {
    const units = { KiB: 1024, MiB: 1024 * 1024 };
    const limits = rows(page, "What").map(([what, limit]) => {
      const [number, unit] = limit.split(" ");
      return [what, Number(number.replace(",", "")) * (units[unit] ?? 1)];
    });
    expect(Object.fromEntries(limits)).toEqual({
      "Requests in a batch": MAX_BATCH_ITEMS,
      "Body of `/v1/callout`": MAX_BATCH_BYTES,
      "Checks in a call": MAX_CHECKS,
      "Body of `/v1/check`": MAX_CHECK_BYTES,
      Token: MAX_TOKEN_LENGTH,
      "Subjects of a user": MAX_SUBJECTS,
      "Answer to nats-server": MAX_ANSWER_BYTES,
      "Answer of a provider": MAX_PROVIDER_BYTES,
      "Wait for providers": DEFAULT_TIMEOUT_MS,
    });
  });

  it("shows what the decision API answers", async () => {
    const response = await example().check({ ...JSON.parse(block("json request")), token: await tokenFor(manager) });
    expect(await response.json()).toEqual({ ...JSON.parse(block("json response")), id: expect.any(String) });
  });

  it("shows a login's log line, and explains each of its fields", async () => {
    const { log } = await example().login(manager);
    const { time, id, expires, bundle: hash } = log;
    expect(log).toEqual({ ...JSON.parse(block("json log")), time, id, expires, bundle: hash });
    const explained = rows(page, "Field").flatMap(([fields]) => fields.match(/\w+/g));
    expect(explained.sort()).toEqual([...Object.keys(log), "reason", "detail"].sort());
  });

  it("has an app that type-checks, serves under its prefix and keeps its other routes", async () => {
    const alias = { "nats-edge-auth/worker": join(ROOT, "src/worker/index.ts") };
    const dir = tempFolder({
      "app.ts": block("ts"),
      // Its keys are inline, so the empty batch fetches nothing.
      ".build/bundle.json": JSON.stringify(harness().bundle),
      "package.json": '{ "type": "module" }',
      "tsconfig.json": JSON.stringify({
        extends: join(ROOT, "tsconfig.json"),
        compilerOptions: { noEmit: true, rootDir: "/", paths: { "nats-edge-auth/worker": Object.values(alias) } },
        include: ["app.ts"],
      }),
    });
    symlinkSync(join(ROOT, "node_modules"), join(dir, "node_modules"));
    const tsc = promisify(execFile)(process.execPath, ["node_modules/typescript/bin/tsc"], { cwd: dir });
    expect(await tsc.catch((error) => error)).toMatchObject({ stdout: "", stderr: "" });

    const outfile = join(dir, "app.mjs");
    await build({ entryPoints: [join(dir, "app.ts")], bundle: true, format: "esm", alias, outfile });
    const { default: app } = await import(outfile);
    const { env, tokens } = harness();
    const init = { method: "POST", headers: { authorization: `Bearer ${tokens.relay}` }, body: '{"requests":[]}' };
    expect(await (await app.request("/nats/v1/callout", init, env)).json()).toEqual({ responses: [] });
    expect((await app.request("/v1/callout", init, env)).status).toBe(404);
    expect(await (await app.request("/about")).text()).toBe("Our gateway");
  });
});
