import { chmodSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { parseEnv } from "node:util";
import { expect, test } from "vitest";
import { runCli } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";

const WORKER = "# Production\nISSUER_SEED=old-issuer\nXKEY_SEED=old-xkey\nRELAY_TOKEN=old-token\nOTHER='a b'\n";

function project(files = {}) {
  const dir = tempFolder({ "worker.env": WORKER, "relay.env": "RELAY_TOKEN=old-token\n", ...files });
  const text = (name = "worker.env") => readFileSync(join(dir, name), "utf8");
  return { dir, text, rotate: (...args) => runCli(["rotate", ...args, "--secrets", dir]) };
}

test.each([
  ["relay-token", "RELAY_TOKEN", /^[\da-f]{64},old-token$/],
  ["xkey", "XKEY_SEED", /^SX\w{56},old-xkey$/],
  ["issuer", "ISSUER_SEED", /^SA\w{56}$/],
])(
  "%s changes one variable, keeps the old value and the file's mode, and prints no secret",
  async (secret, name, form) => {
    const { dir, text, rotate } = project();
    chmodSync(join(dir, "worker.env"), 0o600);
    const { status, stdout, stderr } = await rotate(secret);
    const values = parseEnv(text());
    expect(status).toBe(0);
    expect(values).toEqual({ ...parseEnv(WORKER), [name]: expect.stringMatching(form) });
    expect(text()).toContain(parseEnv(WORKER)[name]);
    expect(parseEnv(text("relay.env")).RELAY_TOKEN).toBe(values.RELAY_TOKEN);
    for (const value of values[name].split(",")) expect(stdout + stderr).not.toContain(value);
    expect(statSync(join(dir, "worker.env")).mode & 0o777).toBe(0o600);
    expect(readdirSync(dir)).toEqual(["relay.env", "worker.env"]);
  },
);

test("a file in UTF-16 with CRLF loses nothing", async () => {
  const saved = WORKER.replaceAll("\n", "\r\n");
  const { text, rotate } = project({ "worker.env": Buffer.from(`\ufeff${saved}`, "utf16le") });
  await rotate("xkey");
  await rotate("xkey", "--finish");
  expect(text().replace(/SX\w{56}/, "new")).toBe(WORKER.replace(/XKEY_SEED.*/, "# Retired: $&\nXKEY_SEED=new"));
});

test("a relay that reads its token from a file is left alone", async () => {
  const { text, rotate } = project({ "relay.env": "RELAY_TOKEN_FILE=relay.token\n" });
  expect((await rotate("relay-token")).stdout).not.toContain("relay.env");
  expect(text("relay.env")).toBe("RELAY_TOKEN_FILE=relay.token\n");
});

test.each([
  ["a second rotation", "XKEY_SEED='a,b'", [], "end that rotation with --finish"],
  ["an end with no start", "XKEY_SEED=a", ["--finish"], "no old XKEY_SEED"],
  ["a secret that is not set", "XKEY_SEED=", [], "has no XKEY_SEED"],
  ["a value over two lines", 'XKEY_SEED="\na"\nB=1', [], "on one line"],
])("%s is refused, and changes nothing", async (_, content, flags, message) => {
  const { text, rotate } = project({ "worker.env": content });
  expect(await rotate("xkey", ...flags)).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
  expect(text()).toBe(content);
});

test("a mistyped flag is named without its value", async () => {
  const { status, stderr } = await runCli(["relay", "--relay-tokn=hunter'2"]);
  expect(status).toBe(2);
  expect(stderr).toContain("--relay-tokn");
  expect(stderr).not.toMatch(/hunter|2/);
});
