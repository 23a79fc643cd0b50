import * as fc from "fast-check";
import { expect, test } from "vitest";
import { importServerConf } from "../../../src/compiler/server-conf/import.ts";
import { parseServerConf } from "../../../src/compiler/server-conf/parse.ts";
import { randomConfigs } from "./examples.ts";
import { hostOf, parsed } from "./support.ts";

const seed = 4222;
const HASH = `$2a$04$${".".repeat(53)}`;

const PIECES = [
  ..."{}[]():=,;#/'\"\\$ \t\n\r.-*>1ké\0",
  "//",
  "\\x",
  "\n)\n",
  "include ",
  "main.conf",
  "$a",
  "a",
  "users",
];
const noise = (maxLength) => fc.array(fc.constantFrom(...PIECES), { maxLength }).map((pieces) => pieces.join(""));

function expectPlaceIn(text, { at }) {
  expect(at.line).toBeGreaterThanOrEqual(1);
  expect(at.line).toBeLessThanOrEqual(text.split(/[\r\n]/).length);
  expect(at.column).toBeGreaterThanOrEqual(1);
}

test("any text gives settings, or an error at a place in it", async () => {
  const outcomes = new Set();
  const property = fc.property(noise(12), noise(4), (text, variable) => {
    const { error } = parseServerConf("main.conf", hostOf(text, { a: variable }));
    outcomes.add(error ? "error" : "settings");
    if (error) expectPlaceIn(text, error);
  });
  await fc.assert(property, { seed, numRuns: 10_000 });
  expect(outcomes.size).toBe(2);
});

test("any data that is written as a config is read back", async () => {
  const key = fc.stringMatching(/^[ -&(-~]{0,6}$/);
  const { block } = fc.letrec((tie) => ({
    block: fc.dictionary(key, tie("value"), { maxKeys: 4, noNullPrototype: true }),
    value: fc.oneof(
      { maxDepth: 4 },
      fc.string({ unit: "binary" }),
      fc.integer(),
      fc.boolean(),
      fc.array(tie("value"), { maxLength: 4 }),
      tie("block"),
    ),
  }));
  const style = fc.tuple(fc.constantFrom(":", " = ", "\t"), fc.constantFrom(" ,", " # note\n", "\r\n", " // note\n"));
  const property = fc.property(block, style, (data, [separator, end]) => {
    const entries = (object) =>
      Object.entries(object)
        .map(([name, value]) => `'${name}'${separator}${write(value)}${end}`)
        .join("");
    const hex = (text) => Buffer.from(text).toString("hex").replace(/../g, "\\x$&");
    function write(value) {
      if (typeof value === "string") return `"${value.replace(/["\\\p{C}]/gu, hex)}"`;
      if (Array.isArray(value)) return `[${value.map((item) => write(item) + end).join("")}]`;
      return typeof value === "object" ? `{${entries(value)}}` : String(value);
    }
    expect(parsed(entries(data))).toEqual(data);
  });
  await fc.assert(property, { seed, numRuns: 500 });
});

test("a damaged config is imported or refused with a place, and no password shows either way", async () => {
  const edit = fc.tuple(fc.nat(), fc.nat(3), noise(2));
  const outcomes = new Set();
  const property = fc.property(randomConfigs(1), fc.array(edit, { maxLength: 2 }), ({ config }, edits) => {
    let text = config;
    for (const [position, cut, added] of edits) {
      const at = position % text.length;
      text = text.slice(0, at) + added + text.slice(at + cut);
    }
    const result = importServerConf("main.conf", { ...hostOf(text), hashPassword: () => HASH });
    outcomes.add(result.error ? "error" : "files");
    if (result.error) expectPlaceIn(text, result.error);
    if (edits.length === 0) expect(result.error).toBeUndefined();
    expect(result.error?.message ?? JSON.stringify(result)).not.toMatch(/pw-[0-9a-f]{4}/);
  });
  await fc.assert(property, { seed, numRuns: 150 });
  expect(outcomes.size).toBe(2);
});
