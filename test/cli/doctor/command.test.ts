import { readFileSync } from "node:fs";
import { createServer as createHttpServer } from "node:http";
import { createServer } from "node:net";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { RELAY_USER } from "../../../src/cli/deployment/deployment.ts";
import { LINKS } from "../../../src/cli/doctor/links.ts";
import { command } from "../../../src/cli/doctor.ts";
import { ROOT, runCli } from "../../support/cli.ts";
import { tempFolder } from "../../support/folder.ts";
import { docBlocks, startScript } from "../../support/stack/command.ts";
import { createDeployment } from "../../support/stack.ts";
import { doctor, during, listen, MEMBER, policies, startSite } from "./support.ts";

const PAGE = readFileSync(`${ROOT}docs/troubleshooting.md`, "utf8");
const PATIENT = ["--timeout", "30"];

let stack;
let token;
beforeAll(async () => {
  stack = await startSite({ xkey: true, relay: {} });
  token = await stack.token(MEMBER);
});
afterAll(() => stack?.stop());

function relayEnv(changes = {}) {
  const { relayPassword, relayToken } = stack.deployment;
  const login = { NATS_URL: stack.url, NATS_USER: RELAY_USER, NATS_PASSWORD: relayPassword };
  return { ...login, WORKER_URL: stack.workerUrl, RELAY_TOKEN: relayToken, ...changes };
}

/** A folder laid out as by `init`. */
function project(files = {}, encode = String) {
  const lines = Object.entries(relayEnv()).map(([name, value]) => `${name}=${value}\n`);
  return tempFolder({
    "secrets/relay.env": encode(lines.join("")),
    "nats-server.conf": encode(readFileSync(stack.server.configFile, "utf8")),
    "policies/policies.yaml": policies().replace("${OIDC_ISSUER}", stack.issuer.url),
    "token.txt": encode(`Bearer ${token}\n`),
    ...files,
  });
}

async function runScript(script, cwd) {
  const { stdout, stderr, exited } = startScript(script.replace(" doctor", ` doctor ${PATIENT.join(" ")}`), { cwd });
  return { status: await exited, stdout: stdout.text(), stderr: stderr.text() };
}

describe("the page", () => {
  const firstCells = (heading) =>
    [
      ...PAGE.split(heading)[1]
        .split("\n#")[0]
        .matchAll(/^\| `([^`]+)`/gm),
    ].map(([, cell]) => cell);

  test("has a row for each link and for each of the command's own flags", () => {
    expect(firstCells("### The links")).toEqual(LINKS.map(({ name }) => name));
    const flags = command().options.map(({ long }) => long);
    expect(firstCells("## doctor")).toEqual(flags.slice(0, flags.indexOf("--nats-url")));
  });

  test("shows what a wrong issuer key looks like, and the command exits 1", async () => {
    const { seed } = createDeployment({ mode: "config", accounts: [] }).callout.signing;
    const { status, stdout } = await during(stack, "worker", { secrets: { ISSUER_SEED: seed } }, () =>
      runScript(docBlocks("troubleshooting.md", "sh")[0], project()),
    );
    const escaped = docBlocks("troubleshooting.md", "text")[0].replace(/[.*+?^$()[\]{}|\\]/g, "\\$&");
    expect(stdout).toMatch(new RegExp(escaped.replace(/\w*…/g, ".*")));
    expect(status).toBe(1);
  });

  test("gives a command that finds all ok, in JSON, and prints no secret", async () => {
    const { status, stdout, stderr } = await runScript(docBlocks("troubleshooting.md", "sh")[1], project());
    const { broken, links } = JSON.parse(stdout);
    expect({ status, stderr, broken }).toEqual({ status: 0, stderr: "", broken: [] });
    expect(links.filter(({ state }) => state !== "ok")).toEqual([]);
    for (const secret of [token, stack.deployment.relayToken, stack.deployment.relayPassword]) {
      expect(stdout).not.toContain(secret);
    }
  });
});

describe("the command", () => {
  const states = ({ stdout }) => Object.fromEntries(JSON.parse(stdout).links.map(({ link, state }) => [link, state]));

  test("works from the relay's variables alone, and says what that leaves unchecked", async () => {
    const { status, stdout } = await runCli(["doctor", ...PATIENT], { cwd: tempFolder(), env: relayEnv() });
    expect(stdout).toMatch(/^unchecked +accounts +.*--server-config was not given$/m);
    expect(stdout).toMatch(/^unchecked +bundle +there is no folder policies/m);
    expect(stdout).toContain("No link was found broken. 3 links could not be checked.");
    expect(status).toBe(0);
  });

  test("reads files saved on Windows, and prefers the project's login to the shell's", async () => {
    const windows = (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");
    const options = { cwd: project({}, windows), env: { NATS_CREDS: "personal.creds" } };
    const run = await runCli(["doctor", ...PATIENT, "--token", "token.txt", "--json"], options);
    expect(new Set(Object.values(states(run)))).toEqual(new Set(["ok"]));
  });

  test("goes on when the policies or the config that it found do not parse", async () => {
    const cwd = project({ "policies/policies.yaml": "roles: [", "nats-server.conf": "port: $NO_SUCH_VARIABLE" });
    const run = await runCli(["doctor", ...PATIENT, "--json"], { cwd });
    expect(states(run)).toMatchObject({ bundle: "unchecked", accounts: "unchecked", "round-trip": "ok" });
    expect(run.stdout).toContain("nats-server.conf:1:");
  });

  test("ends by itself when the server and the Worker both hang", async () => {
    const address = await listen(createServer());
    const env = relayEnv({ NATS_URL: address, WORKER_URL: `http://${address}` });
    const { status, stdout } = await runCli(["doctor", "--timeout", "0.3", "--json"], { cwd: tempFolder(), env });
    expect([status, JSON.parse(stdout).broken]).toEqual([1, ["server", "worker"]]);
  });

  test.each([
    ["a token as an argument", () => ["--token", token], 2, /give the token in a file/],
    ["an empty token", () => ["--token", "-"], 1, /standard input holds no token/],
    ["a missing token file", () => ["--token", "absent"], 1, /cannot read the file of --token/],
    ["a sentinel that is no creds file", () => ["--sentinel", "token.txt"], 1, /token.txt is not a creds file/],
    ["a missing config", () => ["--server-config", "absent.conf"], 1, /absent.conf/],
    ["a bad URL", () => ["--worker-url", "auth.example.com"], 1, /WORKER_URL must be a URL/],
    ["a bad time-out", () => ["--timeout", "soon"], 2, /number of seconds/],
  ])("refuses %s in one line", async (_, args, status, message) => {
    const run = await runCli(["doctor", ...args()], { cwd: project() });
    expect(run).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(/^error: .*\n$/) });
    expect(run.stderr).toMatch(message);
    expect(run.stderr).not.toContain(token);
  });
});

test("what a Worker echoes reaches the report without secrets or control characters", async () => {
  const echo = createHttpServer((request, response) => {
    const faults = [{ secret: "\u001b[2J\n", problem: request.headers.authorization }];
    response.end(JSON.stringify({ bundle: "", mode: "config", now: Date.now(), accounts: [], providers: [], faults }));
  });
  const settings = { worker: { urls: [`http://${await listen(echo)}`] } };
  const report = await doctor(stack, { settings, relay: false, token: undefined });
  expect(report.line("secrets").detail).toBe("\ufffd[2J  Bearer [secret]");
});
