import { describe, expect, test } from "vitest";
import { diffLines, encodeLike, linesOf, textOf } from "../../src/console/edit/revision.ts";
import { applyBatch } from "../../src/console/edit/verify.ts";

function edit(text, before, after, file = "rbac.yaml") {
  const result = applyBatch(linesOf(text), [{ list: "rbac_policies", file, before, after }]);
  return result.refused ? result : textOf(result);
}

const A = { name: "a", roles: ["x"] };
const B = { name: "b", roles: ["y"] };

describe("an edit changes only its own text", () => {
  test.each([
    [
      "a role joins a bracketed list",
      "# top\nrbac_policies:\n    -   name:   'a'   # who\n        roles: [ \"x\" ]  # why\n",
      [A, { ...A, roles: ["x", "y"] }],
      '# top\nrbac_policies:\n    -   name:   \'a\'   # who\n        roles: [ "x", "y" ]  # why\n',
    ],
    [
      "a role leaves a list of lines, and its neighbours keep their comments",
      "rbac_policies:\n- name: a\n  roles:\n  - x # one\n  # two\n  - z\n  - w # three\n",
      [
        { ...A, roles: ["x", "z", "w"] },
        { ...A, roles: ["x", "w"] },
      ],
      "rbac_policies:\n- name: a\n  roles:\n  - x # one\n  # two\n  - w # three\n",
    ],
    [
      "a role becomes required in its place",
      "rbac_policies:\n  - name: a\n    roles:\n      - x # one\n      - z\n",
      [
        { ...A, roles: ["x", "z"] },
        { ...A, roles: [{ name: "x", required: true }, "z"] },
      ],
      "rbac_policies:\n  - name: a\n    roles:\n      - { name: x, required: true } # one\n      - z\n",
    ],
    [
      "a role that takes another's place does not take its comment",
      "rbac_policies:\n- name: a\n  roles:\n  - x # one\n  - z # approved\n",
      [
        { ...A, roles: ["x", "z"] },
        { ...A, roles: ["x", "w"] },
      ],
      "rbac_policies:\n- name: a\n  roles:\n  - x # one\n  - w\n",
    ],
    [
      "a role over several lines stops being required, and keeps its comments",
      "rbac_policies:\n- name: a\n  roles:\n  - name: x # one\n    # two\n    required: true\n",
      [{ ...A, roles: [{ name: "x", required: true }] }, A],
      "rbac_policies:\n- name: a\n  roles:\n  - name: x # one\n    # two\n",
    ],
    [
      "a new name keeps the old one's quotes",
      "rbac_policies: [{ name: 'a', roles: x }]",
      [A, { ...A, name: "it's" }],
      "rbac_policies: [{ name: 'it''s', roles: x }]",
    ],
    [
      "conditions become an expression, and keys that the console does not show stay",
      "rbac_policies:\n  - roles: [x]\n    name: a\n    accept_warnings: unused\n",
      [A, { name: "a", expr: '!("x" in roles) # no' }],
      "rbac_policies:\n  - name: a\n    accept_warnings: unused\n    expr: '!(\"x\" in roles) # no'\n",
    ],
    [
      "an expression grows to two lines under its comment",
      "rbac_policies:\n  - name: a\n    expr: p # why\n",
      [
        { name: "a", expr: "p" },
        { name: "a", expr: "p &&\n  q" },
      ],
      "rbac_policies:\n  - name: a\n    expr: |- # why\n      p &&\n        q\n",
    ],
    [
      "a new item follows the spacing of its list",
      "rbac_policies:\n  - name: c\n    expr: p\n\n  - name: a\n    roles: x\n\n# grants\ngrants: []\n",
      [undefined, B],
      'rbac_policies:\n  - name: c\n    expr: p\n\n  - name: a\n    roles: x\n\n  - name: b\n    roles: ["y"]\n\n# grants\ngrants: []\n',
    ],
    [
      "the last item leaves an empty list and the comment above it",
      "rbac_policies: # all\n  # first\n  - name: a\n    roles: x\ngrants: []\n",
      [A, undefined],
      "rbac_policies: [] # all\n  # first\ngrants: []\n",
    ],
    [
      "an item in the first of two documents",
      "---\nrbac_policies: { name: a, roles: x }\n...\n---\nrbac_policies: { name: c, roles: x }\n",
      [A, { ...A, fetch_roles: true }],
      "---\nrbac_policies: { name: a, roles: x, fetch_roles: true }\n...\n---\nrbac_policies: { name: c, roles: x }\n",
    ],
    [
      "a file without the list gets it",
      "accounts: [APP] # one\n",
      [undefined, A],
      "accounts: [APP] # one\n\nrbac_policies:\n  - name: a\n    roles: [x]\n",
    ],
    [
      "an alias gives way to a value of the item's own",
      "x-r: &r [x]\nrbac_policies:\n  - { name: a, roles: *r }\n  - { name: c, roles: *r }\n",
      [A, { ...A, roles: ["x", "z"] }],
      "x-r: &r [x]\nrbac_policies:\n  - { name: a, roles: [x, z] }\n  - { name: c, roles: *r }\n",
    ],
    [
      "a merged value is overridden, not changed at its source",
      "x-b: &b { roles: [x] }\nrbac_policies:\n  - <<: *b\n    name: a\n  - { <<: *b, name: c }\n",
      [A, { ...A, roles: ["z"] }],
      "x-b: &b { roles: [x] }\nrbac_policies:\n  - <<: *b\n    name: a\n    roles: [z]\n  - { <<: *b, name: c }\n",
    ],
  ])("%s", (_, text, [before, after], expected) => {
    expect(edit(text, before, after)).toBe(expected);
  });

  test("several items change at once, in any order", () => {
    const change = (before, after) => ({ list: "rbac_policies", file: "r.yaml", before, after });
    const text =
      "rbac_policies:\n  - name: a\n    roles: [x]\n  - { name: c, expr: p } # stays\n  - name: b\n    roles: y\n";
    const batch = [change(B, { ...B, name: "a" }), change(A, { name: "b", expr: "q" })];
    expect(textOf(applyBatch(linesOf(text), batch))).toBe(
      "rbac_policies:\n  - name: b\n    expr: q\n  - { name: c, expr: p } # stays\n  - name: a\n    roles: y\n",
    );
  });

  test("a JSON file stays JSON, with its own indentation", () => {
    const written = (...items) => `${JSON.stringify({ rbac_policies: items }, null, "\t")}\n`;
    const wider = { ...A, roles: ["x", "z"], groups: ["/g"] };
    expect(edit(written(A), undefined, B, "rbac.json")).toBe(written(A, B));
    expect(edit(written(A, B), A, wider, "rbac.json")).toBe(written(wider, B));
    expect(edit(written(A, B), B, undefined, "rbac.json")).toBe(written(A));
    expect(edit(written(A, B), A, undefined, "rbac.json")).toBe(written(B));
  });
});

describe("an edit that would reach further is refused", () => {
  const shared = "rbac_policies:\n  - { name: a, roles: &r [x] }\n  - { name: c, roles: *r }\n";
  test.each([
    ["a value that another item aliases", shared, { ...A, roles: ["x", "z"] }, "anchor with `c` in rbac_policies"],
    ["deleting an item whose anchor is used", shared, undefined, "anchor that is used further down"],
    [
      "an item that another merges",
      "rbac_policies:\n  - &a { name: a, roles: x }\n  - { <<: *a, name: c }\n",
      { ...A, fetch_roles: true },
      "anchor with `c`",
    ],
    [
      "a value that another section aliases",
      "rbac_policies: [{ name: a, roles: &r [x] }]\nrole_binding: [{ name: all, roles: *r }]\n",
      { ...A, roles: ["x", "admin"] },
      "anchor with `all` in role_binding",
    ],
    [
      "removing a merged key",
      "x-b: &b { roles: x }\nrbac_policies: [{ <<: *b, name: a }]\n",
      { name: "a", expr: "p" },
      "merge key",
    ],
    ["an item that is an alias", "x-a: &a { name: a, roles: x }\nrbac_policies: [*a]\n", B, "comes from a YAML anchor"],
    ["a list that is an alias", "x-l: &l [{ name: a, roles: x }]\nrbac_policies: *l\n", B, "comes from a YAML anchor"],
  ])("%s", (_, text, after, reason) => {
    expect(edit(text, A, after)).toMatchObject({ refused: "shared_yaml", message: expect.stringContaining(reason) });
  });

  test("a bare list of policies takes no other section", () => {
    expect(edit("- { id: p, statements: [] }\n", undefined, A).refused).toBe("unsupported_yaml");
  });
});

describe("the bytes that are written", () => {
  const text = "# é\nrbac_policies:\n  - name: a\n    roles: x\n";
  const lines = applyBatch(linesOf(text), [
    {
      list: "rbac_policies",
      file: "r.yaml",
      before: A,
      after: { ...A, groups: ["/ü"] },
    },
  ]);
  const edited = `${text}    groups: ["/ü"]\n`;

  test.each([
    ["UTF-8 with a mark", (t) => Buffer.from(`\ufeff${t}`)],
    ["CRLF", (t) => Buffer.from(t.replaceAll("\n", "\r\n"))],
    ["CR", (t) => Buffer.from(t.replaceAll("\n", "\r"))],
    ["one CRLF among LFs", (t) => Buffer.from(t.replace("\n", "\r\n"))],
    ["UTF-16LE with a mark and CRLF", (t) => Buffer.from(`\ufeff${t.replaceAll("\n", "\r\n")}`, "utf16le")],
    ["UTF-16BE without a mark", (t) => Buffer.from(t, "utf16le").swap16()],
  ])("keep %s", (_, encode) => {
    expect(encodeLike(encode(text), lines)).toEqual(encode(edited));
  });

  test("are shown as changed lines with their neighbours", () => {
    expect(diffLines(text, lines).map(({ kind, number }) => `${kind} ${number}`)).toEqual([
      "same 3",
      "same 4",
      "added 5",
    ]);
  });
});
