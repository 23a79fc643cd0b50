import * as fc from "fast-check";
import { expect, test } from "vitest";
import { Document, parse, visit } from "yaml";
import { entriesOf, respell } from "../../src/console/edit/items.ts";
import { encodeLike, linesOf, textOf } from "../../src/console/edit/revision.ts";
import { applyBatch } from "../../src/console/edit/verify.ts";

const AWKWARD = [
  "null",
  "007",
  "1e3",
  "a: b",
  "a #b",
  "*x",
  "&x",
  "!x",
  "- x",
  "[",
  "}",
  "a,b",
  "'",
  '"',
  "\\",
  "“x”",
  "<b>",
  "é😀",
  "a\u200bb",
  ">",
  "---",
];
const name = fc.oneof(fc.constantFrom("p", "q", "r", "s"), fc.constantFrom(...AWKWARD));
const pieces = fc.array(fc.constantFrom(...AWKWARD, "x == 1", " ", "\n", "\n  ", "\n\n", "\t"), { maxLength: 4 });
const prose = pieces.map((some) => `a${some.join("")}z`);
const optional = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const list = (item) => fc.array(item, { minLength: 1, maxLength: 4 });
const role = fc.oneof(name, fc.record({ name, client: name, required: fc.boolean() }));
const group = fc.oneof(name, fc.record({ path: name, extend_children: fc.boolean() }));
const body = fc
  .tuple(
    optional({ description: prose, fetch_roles: fc.constant(true) }),
    fc.oneof(fc.record({ expr: prose }), optional({ roles: list(role), groups: list(group) })),
    fc.boolean(),
  )
  .map(
    ([notes, test, nameFirst]) =>
      (id) =>
        nameFirst ? { name: id, ...notes, ...test } : { ...test, name: id, ...notes },
  );

const style = fc.record({
  json: fc.constantFrom(undefined, undefined, undefined, 0, 2, "\t"),
  indent: fc.constantFrom(2, 4),
  indentSeq: fc.boolean(),
  lineWidth: fc.constantFrom(30, 200),
  trailingComma: fc.boolean(),
  defaultStringType: fc.constantFrom("PLAIN", "QUOTE_SINGLE", "QUOTE_DOUBLE"),
  sectionLast: fc.boolean(),
  endsInLineFeed: fc.boolean(),
  dice: fc.array(fc.nat(7), { minLength: 13, maxLength: 13 }),
});

/** The items in one of the many ways that YAML can spell them, with numbered comments all over. */
function spell(items, { json, dice, sectionLast, endsInLineFeed, ...options }) {
  const section = items.length === 1 && dice[0] < 3 ? items[0] : items;
  const value = sectionLast
    ? { accounts: ["APP"], rbac_policies: section }
    : { rbac_policies: section, accounts: ["APP"] };
  if (json !== undefined) return JSON.stringify(value, null, json);
  const document = new Document(value);
  let count = 0;
  visit(document, {
    Value(key, node) {
      const die = dice[++count % dice.length];
      if (node.items && die < 3) node.flow = true;
      if (typeof key === "number" && die === 3) node.commentBefore = ` note${count}`;
      if (typeof key === "number" && die === 4) node.spaceBefore = true;
      if (key !== "key" && !node.items && die === 5) node.comment = ` note${count}`;
    },
  });
  const text = document.toString({ ...options, defaultKeyType: "PLAIN" });
  return endsInLineFeed ? text : text.trimEnd();
}

test("any edit of any spelling gives the meant items, and keeps the lines that it does not show as changed", async () => {
  const kinds = fc.constantFrom("add", "change", "change", "delete");
  const property = fc.property(
    fc.array(body, { maxLength: 3 }),
    style,
    kinds,
    fc.nat(),
    body,
    name,
    (bodies, how, kind, pick, fresh, id) => {
      const items = bodies.map((make, i) => make(`item${i}`));
      const text = spell(items, how);
      // The compiler refuses some valid YAML, such as curly quotes around a plain value.
      fc.pre("entries" in entriesOf({ path: "a.yaml", text }));
      const read = (from) => [parse(from).rbac_policies ?? []].flat().map((item) => respell("rbac_policies", item));
      const meant = read(text);
      const index = kind === "add" || items.length === 0 ? items.length : pick % items.length;
      const before = meant[index];
      const after = kind === "delete" && before ? undefined : respell("rbac_policies", fresh(id));
      const file = how.json === undefined ? "a.yaml" : "a.json";

      const lines = applyBatch(linesOf(text), [{ list: "rbac_policies", file, before, after }]);
      expect(lines.message, text).toBeUndefined();
      const written = textOf(lines);
      expect(read(written), text).toEqual(meant.toSpliced(index, 1, ...(after ? [after] : [])));
      if (how.json !== undefined) JSON.parse(written);
      if (!before) expect(written.match(/note\d+/g)).toEqual(text.match(/note\d+/g));
      const crlf = (of) => Buffer.from(of.replaceAll("\n", "\r\n"));
      if (text.includes("\n")) expect(encodeLike(crlf(text), lines).toString()).toBe(crlf(written).toString());
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 300 });
});
