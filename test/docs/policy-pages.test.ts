import { spawnSync } from "node:child_process";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { compile } from "../../src/compiler/compile.ts";
import { LISTS, SETTINGS } from "../../src/compiler/schema/sections.ts";
import { readTests } from "../../src/compiler/tests/read.ts";
import { runTests } from "../../src/compiler/tests/run.ts";
import { CLI } from "../support/cli.ts";
import { tempFolder, writeFiles } from "../support/folder.ts";
import { NOW } from "../support/policy.ts";

function blocks(page) {
  const found = readFileSync(page, "utf8").matchAll(/^(`{3,})(\w+) ?(\S*)\n(.*?)^\1$/gms);
  return [...found].map(([, , language, path, text]) => ({ language, path, text }));
}

test("the language reference's examples compile without a finding, and their tests pass and reach every rule", () => {
  const files = blocks("docs/policy-language.md").map(({ text }, i) => ({ path: `${i}.yaml`, text }));
  const { bundle, diagnostics } = compile(files.slice(0, -1));
  const { tests } = readTests(files.slice(-1));
  const { results, unreached } = runTests(bundle, tests, NOW);
  expect(tests).toHaveLength(3);
  expect([...diagnostics, ...results.flatMap(({ failures }) => failures), ...unreached]).toEqual([]);
});

test("the language reference names every top-level key", () => {
  const page = readFileSync("docs/policy-language.md", "utf8");
  expect(Object.keys({ ...SETTINGS, ...LISTS }).filter((key) => !page.includes(`\`${key}\``))).toEqual([]);
});

test.each(["docs/diagnostics.md", "docs/testing.md"])("the commands in %s print what it shows", (page) => {
  const cwd = tempFolder();
  cpSync("policies", join(cwd, "policies"), { recursive: true });
  expect.hasAssertions();
  for (const { language, path, text } of blocks(page)) {
    if (language === "yaml") writeFiles(cwd, { [path]: text });
    for (const [, command, shown] of text.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
      const script = command.replace("nats-edge-auth", '"$NODE" "$CLI"');
      const env = { ...process.env, NODE: process.execPath, CLI };
      expect(spawnSync("sh", ["-c", script], { cwd, env, encoding: "utf8" }).stdout).toBe(shown);
    }
  }
});
