import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { loopbackAddress } from "../../src/console/guard.ts";
import { MAX_BODY_BYTES } from "../../src/console/server.ts";
import { CLI, ROOT, runCli } from "../support/cli.ts";
import { contentsOf, exampleFolder, newPolicy, openConsole, send } from "./support.ts";

describe("the command", () => {
  test("as the manual gives it, prints an address that serves the page, and ends on Ctrl-C", async () => {
    const [, line] = /^nats-edge-auth (console.*)$/m.exec(readFileSync(join(ROOT, "docs/console.md"), "utf8"));
    const child = spawn(process.execPath, [CLI, ...line.split(" ")], { cwd: ROOT });
    onTestFinished(() => child.kill());
    const [url] = /http:\S+/.exec(await once(child.stdout, "data"));
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/[\w-]{32}\/$/);
    expect((await send(url)).text).toContain("<title>Policy console</title>");
    child.kill("SIGINT");
    expect(await once(child, "exit")).toEqual([0, null]);
  });

  test("listens only on loopback", async () => {
    const { status, stderr } = await runCli(["console", "--listen", "0.0.0.0:0"]);
    expect([status, stderr]).toEqual([2, expect.stringContaining("listens only on 127.0.0.1")]);
    const others = ["", "[::]", "192.0.2.1", "127.0.0.1.example.com", "localhost.example.com", "127.1"];
    expect(others.filter(loopbackAddress)).toEqual([]);
    expect(["127.0.0.1", "localhost", "[::1]"].map(loopbackAddress)).toEqual(["127.0.0.1", "127.0.0.1", "::1"]);
  });

  test("names a port that is taken, and a folder that is missing", async () => {
    const holder = createServer().listen(0, "127.0.0.1");
    onTestFinished(() => holder.close());
    await once(holder, "listening");
    const [taken, missing] = await Promise.all([
      runCli(["console", "--listen", `127.0.0.1:${holder.address().port}`]),
      runCli(["console", "--policies", "nowhere"]),
    ]);
    expect([taken.status, taken.stderr]).toEqual([1, expect.stringMatching(/^error: .*EADDRINUSE.*\n$/)]);
    expect([missing.status, missing.stderr]).toEqual([1, expect.stringContaining("nowhere is not a folder")]);
  });
});

describe("a request", () => {
  test("needs this run's secret, for the page as for the data", async () => {
    const [one, other] = await Promise.all([openConsole(exampleFolder()), openConsole(exampleFolder())]);
    const { origin, pathname } = new URL(one.url);
    for (const base of ["/", new URL(other.url).pathname, `${pathname.slice(0, -2)}/`]) {
      expect((await send(origin + base)).status).toBe(401);
      expect((await send(`${origin}${base}page.js`)).status).toBe(401);
      expect((await send(`${origin}${base}api/overview`, { method: "POST", body: "{}" })).status).toBe(401);
    }
    expect((await send(one.url)).status).toBe(200);
    expect((await send(one.url.slice(0, -1))).headers.location).toBe(pathname);
  });

  test("from another origin or under another Host is refused, even with the secret", async () => {
    const dir = exampleFolder();
    const { url, call } = await openConsole(dir);
    const { origin, port } = new URL(url);
    const proposal = { edits: [newPolicy()] };
    const body = JSON.stringify({ proposal, revision: (await call("review", proposal)).revision });
    const save = async (headers) => JSON.parse((await send(`${url}api/save`, { method: "POST", headers, body })).text);
    const before = contentsOf(dir);

    for (const from of ["https://example.com", "null", "http://127.0.0.1", `${origin}.example.com`]) {
      expect((await save({ origin: from })).refused).toBe("wrong_origin");
    }
    for (const host of [`example.com:${port}`, "127.0.0.1", `localhost.example.com:${port}`]) {
      expect((await save({ host, origin: `http://${host}` })).refused).toBe("wrong_host");
      expect((await send(url, { headers: { host } })).status).toBe(403);
    }
    expect(contentsOf(dir)).toEqual(before);
    expect((await send(url, { headers: { host: `localhost:${port}` } })).status).toBe(200);
    expect(await save({ origin })).toEqual({ written: ["rbac.yaml"] });
  });

  test("that is malformed, too large or for no route gets a named refusal", async () => {
    const { url, call } = await openConsole(exampleFolder());
    const post = async (body) => JSON.parse((await send(`${url}api/review`, { method: "POST", body })).text).refused;
    expect(await post("{")).toBe("bad_request");
    expect(await post('{"edits":[{"list":"users"}]}')).toBe("bad_request");
    expect(await post(" ".repeat(MAX_BODY_BYTES + 1))).toBe("too_large");
    expect((await call("constructor")).refused).toBe("not_found");
    expect((await send(`${url}rbac.yaml`)).status).toBe(404);
    expect((await send(`${url}api/overview`)).status).toBe(404);
  });

  test("is answered with a policy that lets the page load only its own files", async () => {
    const { headers } = await send((await openConsole(exampleFolder())).url);
    expect(headers["content-security-policy"]).toMatch(
      /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/,
    );
    expect(headers["content-security-policy"]).not.toMatch(/unsafe|\*|http/);
    expect(headers["referrer-policy"]).toBe("no-referrer");
  });
});

test("no password hash reaches the page, not even beside a changed line or in a diagnostic", async () => {
  const hash = `$2a$04$${"h".repeat(53)}`;
  const users = [{ user: "job", password_hash: hash, account: "APP", permissions: { publish: "jobs.>" } }];
  const dir = exampleFolder({
    "users.json": JSON.stringify({ users, rbac_policies: [] }),
    "anchors.yaml": `x-hash: &hash "${hash}"\nrbac_policies: [] # client_secret: hhhhhhhh\n`,
  });
  const { call } = await openConsole(dir);
  const answers = [
    await call("overview"),
    await call("simulate", { login: { user: "job" }, questions: [], edits: [] }),
    await call("rights", { search: "job", kind: "", account: "", action: "", page: 0 }),
    await call("review", { edits: [newPolicy({}, "users.json"), newPolicy({ name: "next" }, "anchors.yaml")] }),
    await call("review", { edits: [newPolicy({ name: "" }, "users.json")] }),
  ].map((answer) => JSON.stringify(answer));
  for (const answer of answers) expect(answer).toMatch(/job/);
  for (const answer of answers) expect(answer).not.toContain("hhhh");
});
