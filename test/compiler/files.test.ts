import { readFileSync, symlinkSync, truncateSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { compile } from "../../src/compiler/compile.ts";
import { compileFolder, MAX_FILE_BYTES, readFolder } from "../../src/compiler/folder.ts";
import { policyJsonSchema } from "../../src/compiler/schema/json-schema.ts";
import { parseQuery } from "../../src/policy/access.ts";
import { ACTION_NAMES } from "../../src/policy/actions.ts";
import { parseSubscription, subjectFault } from "../../src/policy/subjects.ts";
import { tempFolder } from "../support/folder.ts";
import { bundleOf, decideFor, everyoneMay, PROVIDER } from "../support/policy.ts";

const CLEAN = `providers: ${JSON.stringify(PROVIDER)}
role_binding:
  - user_account: APP
    match:
      - expr: |
          team == "Zoë"
    roles: r
roles: { name: r, permissions: { pub: café.> } }
`;
const utf16 = (text) => Buffer.from(text, "utf16le");
const compileFiles = (files) => compileFolder(tempFolder(files), {});
const codes = async (files) => (await compileFiles(files)).diagnostics.map(({ code }) => code);

test.each([
  ["a byte-order mark", `\ufeff${CLEAN}`],
  ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["CR", CLEAN.replaceAll("\n", "\r")],
  ["UTF-16 and CRLF", utf16(`\ufeff${CLEAN.replaceAll("\n", "\r\n")}`)],
  ["big-endian UTF-16", utf16(`\ufeff${CLEAN}`).swap16()],
  ["UTF-16 with no mark", utf16(CLEAN)],
])("a file saved with %s gives the same bundle", async (_, content) => {
  expect((await compileFiles({ "policy.yaml": content })).bundle).toEqual(bundleOf(CLEAN));
});

test("a legacy code page is refused at the first character that it would change", async () => {
  const { diagnostics } = await compileFiles({ "policy.yaml": Buffer.from(CLEAN, "latin1") });
  expect(diagnostics).toMatchObject([{ code: "unreadable_file", line: 6, column: 22 }]);
});

test.each(["guests.test.yaml", "guests.test.yml", "guests.TEST.json"])(
  "a policy section in %s fails the build, where a faulty test does not",
  async (file) => {
    const { bundle, diagnostics } = await compileFiles({
      "policy.yaml": CLEAN,
      [file]: '{ "tests": [], "grants": [] }',
    });
    expect(bundle).toBeUndefined();
    expect(diagnostics).toMatchObject([{ code: "unknown_key", file: expect.stringContaining(file), column: 16 }]);
    expect(await codes({ "policy.yaml": CLEAN, [file]: '{ "version": 1, "tests": [1] }' })).toEqual([]);
  },
);

test("documents, bare lists, JSON, anchors and merge keys all add up", async () => {
  const { bundle } = await compileFiles({
    "a.yaml": `providers: ${JSON.stringify(PROVIDER)}\n---\n---\nrole_binding: { user_account: APP, roles: [r, s] }\n...\n`,
    "b/c.YML": "x-base: &base { pub: a, sub: b }\nroles: { name: r, permissions: { <<: *base, sub: c } }",
    "d.json": '{\n\t"$schema": "x",\n\t"roles": [{ "name": "s", "policies": "p" }]\n}',
    "e.yaml": "- { id: p, statements: { effect: allow, actions: nats.pub, resources: nats:d } }",
    "empty.yaml": "# nothing yet\n",
    "f.test.yaml": "tests: []",
    "._a.yaml": "\0\x05\x16\x07",
    "notes.md": "roles: [",
  });
  expect(decideFor(bundle).permissions).toMatchObject({
    pub: { allow: ["a", "d"] },
    sub: { allow: ["_INBOX_u1.>", "c"] },
  });
});

test("files count in the byte order of their paths, and a looping link is walked once", async () => {
  const dir = tempFolder({ "a/z.yaml": "", "a.yaml": "", "B.yaml": "", "a-b.yaml": "" });
  symlinkSync(dir, join(dir, "a/loop"));
  expect((await readFolder(dir)).sources.map(({ path }) => path)).toEqual(["B.yaml", "a-b.yaml", "a.yaml", "a/z.yaml"]);
});

test("an empty or missing folder, or a broken link, is an error", async () => {
  expect(await codes({ "only.test.yaml": "" })).toEqual(["empty_policies"]);
  const dir = tempFolder({ "policy.yaml": CLEAN });
  expect((await compileFolder(join(dir, "none"), {})).diagnostics).toMatchObject([{ code: "unreadable_file" }]);
  symlinkSync(join(dir, "gone"), join(dir, "denies.yaml"));
  expect(await compileFolder(dir, {})).toMatchObject({ diagnostics: [{ code: "unreadable_file" }] });
});

test("a file past 32 MiB is refused unread", async () => {
  const dir = tempFolder({ "policy.yaml": "" });
  truncateSync(join(dir, "policy.yaml"), MAX_FILE_BYTES + 1);
  expect((await compileFolder(dir, {})).diagnostics).toMatchObject([{ code: "too_large" }]);
});

test.each([
  ["multiply", (i) => `[${Array(9).fill(`*a${i}`)}]`],
  ["repeat long text", (i) => (i === 0 ? "a".repeat(4000) : i < 3 ? `[${Array(100).fill(`*a${i}`)}]` : "x")],
  ["nest", (i) => `[[[*a${i}]]]`],
])("aliases that %s without end are refused", async (_, value) => {
  const lines = Array.from({ length: 40 }, (_, i) => `x-${i + 1}: &a${i + 1} ${value(i)}`);
  expect(new Set(await codes({ "policy.yaml": `x-0: &a0 [x]\n${lines.join("\n")}\nroles: *a40` }))).toEqual(
    new Set(["too_large"]),
  );
});

test("the environment fills providers, accounts and nats as text, and nothing else", () => {
  const text = `
providers: { name: corp, issuer: "\${ISSUER}", audience: ["\${AUD:-nats}", "$\${KEPT}"] }
role_binding: { user_account: APP, match: { claim: a, value: "\${ISSUER}" } }`;
  const bundle = bundleOf(text, { ISSUER: "https://id.example.com/a, b: [c]", AUD: "" });
  expect(bundle.providers[0]).toMatchObject({
    issuers: ["https://id.example.com/a, b: [c]"],
    audiences: ["nats", "${KEPT}"],
  });
  expect(bundle.bindings[0].match[0].value).toBe("${ISSUER}");
});

describe("fuzzing", () => {
  const pieces = [
    "nats:",
    "js:",
    "kv:",
    "obj:",
    ":",
    ".",
    "*",
    ">",
    "a",
    "B",
    " ",
    "{{",
    "}}",
    "{{ user.id }}",
    "{{claims.x}}",
    "|",
    "$&",
    "\n",
    "\0",
    "é",
    "<name>",
  ];
  const scrap = fc.array(fc.constantFrom(...pieces), { maxLength: 5 }).map((parts) => parts.join(""));

  test("any resource gives diagnostics or valid subjects", async () => {
    const property = fc.property(fc.constantFrom(...ACTION_NAMES), scrap, fc.boolean(), (action, rest, typed) => {
      const resource = typed ? `${action.split(".")[0]}:${rest}` : rest;
      expect(Object.keys(parseQuery({ action, resource }))).not.toEqual([]);
      const text = JSON.stringify({ providers: PROVIDER, ...everyoneMay({ actions: action, resources: resource }) });
      const { bundle, diagnostics } = compile([{ path: "p.json", text }]);
      if (!bundle) return void expect(diagnostics).not.toEqual([]);
      const { pub, sub } = decideFor(bundle, { x: "x" }).permissions;
      const names = [...pub.allow, ...sub.allow.flatMap((entry) => Object.values(parseSubscription(entry)))];
      expect(names.filter(subjectFault)).toEqual([]);
    });
    await fc.assert(property, { seed: 8, numRuns: 1500 });
  });

  test("any damage to the example gives a bundle or placed errors", async () => {
    const { sources } = await readFolder("policies");
    const insert = fc.constantFrom(
      "",
      "[",
      "]",
      "{",
      "}",
      ": ",
      "- ",
      "? ",
      "\n",
      "'",
      '"',
      "&a ",
      "*a",
      "!",
      "null",
      "<<: ",
      "---\n",
      "#",
      "%",
      "\t",
      "__proto__: ",
      "[a: b]",
    );
    const property = fc.property(
      fc.nat(sources.length - 1),
      fc.noBias(fc.nat()),
      fc.nat(30),
      insert,
      (which, at, cut, added) => {
        const damage = ({ path, text }) => ({
          path,
          text: text.slice(0, at % text.length) + added + text.slice((at % text.length) + cut),
        });
        const { bundle, diagnostics } = compile(sources.map((source, i) => (i === which ? damage(source) : source)));
        expect(diagnostics.some(({ severity }) => severity === "error")).toBe(bundle === undefined);
        expect(diagnostics.filter(({ line, column, message }) => !(line > 0 && column > 0 && message))).toEqual([]);
      },
    );
    await fc.assert(property, { seed: 9, numRuns: 600 });
  });
});

describe("the JSON Schema", () => {
  const published = JSON.parse(readFileSync("docs/policy.schema.json", "utf8"));
  const accepts = new Ajv({ strict: false }).compile(published);

  test("in the docs is the compiler's", () => {
    expect(published).toEqual(policyJsonSchema());
  });

  test("accepts the examples and the short forms", async () => {
    const texts = [
      ...(await readFolder("policies")).sources.map(({ text }) => text),
      CLEAN,
      "x-a: 1\nrole_binding_matching_strategy: STRICT",
    ];
    expect(texts.filter((text) => !accepts(parse(text)))).toEqual([]);
  });

  test.each([
    "rolez: []",
    "roles: [{ name: r, polices: [] }]",
    "role_binding: [{ user_account: A, match: }]",
    "[{ id: p, statements: [{ effect: permit, actions: a, resources: b }] }]",
  ])("refuses %s", (text) => {
    expect(accepts(parse(text))).toBe(false);
  });
});
