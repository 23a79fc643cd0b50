import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ACCOUNT_INFO } from "../../../src/policy/action-table.ts";
import { parseResource } from "../../../src/policy/resources.ts";
import { predates, SERVER_CHANGES } from "../../../src/policy/server-versions.ts";
import { ROOT } from "../../support/cli.ts";
import { SERVER_VERSIONS } from "../../support/stack.ts";
import { NATS_CLI_VERSION } from "./go-cli.ts";
import { ACTION_ROWS, GROUP_ROWS, SUBJECT_ROWS } from "./reference.ts";

const read = (path) => readFileSync(ROOT + path, "utf8");
const actions = read("docs/actions.md");
const servers = read("docs/servers.md");

/** The rows of the table whose headings start with these. */
function rows(page, ...headings) {
  const cells = (line) =>
    line
      .split("|")
      .slice(1, -1)
      .map((cell) => cell.trim());
  const tables = page.split("\n\n").map((block) => block.trim().split("\n").map(cells));
  return tables.find(([head]) => headings.every((heading, n) => head[n] === heading)).slice(2);
}

test("actions.md has the action table's actions, groups and subjects", () => {
  expect(rows(actions, "Action", "Applies to")).toEqual(ACTION_ROWS);
  expect(rows(actions, "Group")).toEqual(GROUP_ROWS);
  expect(rows(actions, "Action", "Resource")).toEqual(SUBJECT_ROWS);
  for (const subject of ACCOUNT_INFO.pub) expect(actions).toContain(`\`${subject}\``);
});

test("the example resources of actions.md are valid", () => {
  const examples = rows(actions, "Resource", "Example").map(([, example]) => example.slice(1, -1));
  expect(examples).toHaveLength(7);
  for (const example of examples) expect(parseResource(example)).not.toHaveProperty("error");
});

test("servers.md names the versions that are tested", () => {
  const installed = ["transport-node", "jetstream", "kv", "obj", "services"].map(
    (name) => JSON.parse(read(`node_modules/@nats-io/${name}/package.json`)).version,
  );
  const listed = rows(servers, "Program").flatMap(([, versions]) => versions.split(", "));
  expect(new Set(listed)).toEqual(
    new Set([...SERVER_VERSIONS, NATS_CLI_VERSION, ...installed].map((each) => each.replace("v", ""))),
  );
});

test("servers.md has a row for each change in the server, in order", () => {
  const fixedIn = rows(servers, "Changed in").map(([versions]) => versions.split(", "));
  expect(fixedIn).toEqual(Object.values(SERVER_CHANGES));
});

test.each([
  ["v2.10.29", true],
  ["2.11.15", true],
  ["2.11.16", false],
  ["2.12.6", true],
  ["2.12.7", false],
  ["2.14.0", false],
  ["3.0.0", false],
  ["unknown", false],
  [undefined, false],
])("%s is from before a change made in 2.11.16 and 2.12.7: %s", (version, expected) => {
  expect(predates(version, "wildcardDenies")).toBe(expected);
});
