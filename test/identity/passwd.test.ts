import { compareSync, getRounds } from "bcryptjs";
import { expect, test } from "vitest";
import { runCli } from "../support/cli.ts";

const PASSWORD = ` ${crypto.randomUUID()} é`;

test.each([
  ["with no line ending", PASSWORD],
  ["with a BOM and CRLF", `\ufeff${PASSWORD}\r\n`],
  ["in UTF-16", Buffer.from(`\ufeff${PASSWORD}\n`, "utf16le")],
])("passwd hashes a password from standard input %s", async (_how, input) => {
  const { status, stdout, stderr } = await runCli(["passwd", "--cost", "4"], { input });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  expect([compareSync(PASSWORD, stdout.trimEnd()), getRounds(stdout)]).toEqual([true, 4]);
});

test("passwd warns of a short password, and hashes it all the same", async () => {
  const { status, stdout, stderr } = await runCli(["passwd", "--cost", "4"], { input: "short" });
  expect([status, compareSync("short", stdout.trimEnd())]).toEqual([0, true]);
  expect(stderr).toMatch(/^warning: .* fewer than 22 characters/);
});

test.each([
  [[], "\n", 1, "the password is empty"],
  [[], "one\ntwo\n", 1, "must be one line"],
  [[], "é".repeat(37), 1, "longer than 72 bytes"],
  [[], "x".repeat(1_000_000), 1, "longer than 72 bytes"],
  [["--cost", "31"], PASSWORD, 2, "from 4 to 14"],
  [[PASSWORD], "", 2, "too many arguments"],
])("passwd refuses bad input in one line that does not repeat it (%#)", async (args, input, status, message) => {
  const result = await runCli(["passwd", ...args], { input });
  expect(result).toMatchObject({ status, stdout: "", stderr: expect.stringContaining(message) });
  expect(result.stderr.trimEnd().split("\n")).toHaveLength(1);
  expect(result.stderr).not.toContain(PASSWORD.trim());
});
