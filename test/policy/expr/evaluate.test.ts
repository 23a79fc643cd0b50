import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { compileExpression } from "../../../src/compiler/expr/compile.ts";
import { evaluate } from "../../../src/policy/expr/evaluate.ts";
import { expressions } from "./arbitraries.ts";
import { compiled, readFixture, run, scopeOf, verdict } from "./support.ts";

const INTERNAL_ERROR = "the expression could not be run";

describe("the connection", () => {
  const connection = { client: { host: "10.0.0.7", id: 4, tags: ["lab"] }, nats: { cluster: "eu" } };

  it("is read through $client and $nats", () => {
    const source = '$client.host == "10.0.0.7" && $client["id"] == 4 && "lab" in $client.tags && $nats.cluster == "eu"';
    expect(verdict(source, {}, connection)).toBe(true);
    expect(verdict("$client.name_tag == nil", {}, connection)).toBe(true);
  });

  it("and the claims never stand in for each other", () => {
    const claims = { $client: { host: "claimed" }, client: "claim" };
    expect(verdict('$client.host == "10.0.0.7" && client == "claim" && host == nil', claims, connection)).toBe(true);
    expect(verdict('$env["$client"].host == "claimed"', claims, connection)).toBe(true);
    expect(verdict('$client.host == "claimed"', claims)).toBe("error");
  });

  it("when absent fails even a negated test, unless the expression allows for it", () => {
    expect(verdict('$client.host != "10.0.0.7"')).toBe("error");
    expect(verdict("$client == nil && $nats?.cluster == nil")).toBe(true);
  });
});

describe("hasRole and inGroup", () => {
  const memberships = {
    hasRole: (name, client) => ["ops undefined", "editor portal"].includes(`${name} ${client}`),
    inGroup: (path) => path === "/finance",
  };

  it.each([
    ['hasRole("ops")', true],
    ['hasRole("editor")', false],
    ['hasRole("editor", azp)', true],
    ['hasRole("ops", "portal")', false],
    ['"/" + "finance" | inGroup()', true],
    ['inGroup("/fin")', false],
    ["hasRole(missing)", "error"],
    // A missing client must not turn the question into one about a realm role.
    ['hasRole("ops", missing)', "error"],
  ])("%s gives %s", (source, result) => {
    expect(verdict(source, { azp: "portal" }, memberships)).toBe(result);
  });

  it("turn an exception into an error that does not repeat it", () => {
    const hasRole = () => {
      throw new Error("secret");
    };
    expect(run('hasRole("ops")', {}, { hasRole })).toEqual({ error: INTERNAL_ERROR });
  });
});

describe("JavaScript's prototypes", () => {
  const inherited = [Object, Array, String, Number, Function].flatMap((type) =>
    Object.getOwnPropertyNames(type.prototype),
  );
  const claims = { record: {}, list: ["a"], text: "a", number: 1 };

  it.each([...new Set([...inherited, "prototype"])])("do not show through %s", (key) => {
    const scope = { ...claims, key };
    // These two are operators, and so no claim's bare name.
    const bare = ["startsWith", "endsWith"].includes(key) ? [] : [key];
    for (const read of [
      ...bare,
      `$env.${key}`,
      "$env[key]",
      `record.${key}`,
      "record?.[key]",
      "get(record, key)",
      "{a: 1}[key]",
    ]) {
      expect(run(`(${read}) == nil`, scope), read).toEqual({ value: true });
    }
    for (const read of [`list.${key}`, "text[key]", "number[key]", "get(list, key)", "get(text, key)"]) {
      expect(run(read, scope), read).toEqual({ error: expect.stringMatching(/^cannot/) });
    }
    expect(verdict('key in record || key in list || key in $env || key in {} || key in ["z"]', scope)).toBe(false);
    expect(compileExpression(`$client.${key} == nil`).expression === undefined).toBe(key !== "name");
  });

  it("give no function to call", () => {
    for (const source of ["constructor()", "toString(1)", "__proto__()", 'text.constructor("1")', 'text["at"](0)']) {
      expect(compileExpression(`${source} == nil`).expression).toBeUndefined();
    }
  });

  it("are not set by a key called __proto__", () => {
    expect(verdict('let m = {"__proto__": {admin: true}}; m.admin == nil && keys(m) == ["__proto__"]')).toBe(true);
    const token = JSON.parse('{"__proto__": {"admin": true}, "a": {"__proto__": {}}, "b": {"x": {}}}');
    expect(verdict("admin == nil && __proto__.admin && a != b", token)).toBe(true);
    expect({}.admin).toBeUndefined();
  });
});

describe("the step budget", () => {
  const claims = {
    text: "a".repeat(30_000),
    accents: "é".repeat(15_000),
    list: Array(5000).fill("a"),
    map: Object.fromEntries(Array.from({ length: 3000 }, (_, index) => [`k${index}`, index])),
  };
  const spent = { error: "the expression needs more than 250000 steps" };
  const doubling = (first, twice) =>
    `let v0 = ${first};${Array.from({ length: 60 }, (_, n) => `let v${n + 1} = ${twice(`v${n}`)};`).join("")}`;

  it.each([
    ["a huge range", "len(1..9000000000000000000) > 0"],
    ["nested predicates", "all(list, all(list, true))"],
    ["a string that doubles", `${doubling('"ab"', (v) => `${v} + ${v}`)} v60 == ""`],
    ["a replacement that squares", 'replace(text, "a", text) == ""'],
    ["a join that multiplies", 'join(list, text) == ""'],
    ["comparing a list that doubles", `${doubling("[1]", (v) => `[${v}, ${v}]`)} v60 == v60`],
    ["printing a list that doubles", `${doubling("[]", (v) => `[${v}, ${v}]`)} string(v60) == ""`],
    ["searching a list that doubles", `${doubling("[]", (v) => `[${v}, ${v}]`)} max(v60) == 1`],
    ["returning a list that doubles", `${doubling("[1]", (v) => `[${v}, ${v}]`)} first(v60)`],
    ["a pattern with many live states", 'text matches "a{1,500}b"'],
  ])("stops %s", (_name, source) => {
    expect(run(source, claims)).toEqual(spent);
  });

  it.each([
    'text contains "b"',
    "text startsWith text",
    "text == text",
    "text < text",
    'text matches "b"',
    "text[1:]",
    "accents[1]",
    "len(accents)",
    "lower(text)",
    "upper(accents)",
    "trim(accents)",
    "trimPrefix(text, text)",
    'indexOf(text, "b")',
    'split(text, "a")',
    "any(text, true)",
    '"b" in list',
    "list[1:]",
    "join(list)",
    "len(map)",
    "values(map)",
    "map == map",
    "string(map)",
  ])("lets %s read a token-sized claim, but not a thousand times", (work) => {
    expect(run(`len([${work}]) == 1`, claims)).toEqual({ value: true });
    expect(run(`all(1..1000, len([${work}]) == 1)`, claims)).toEqual(spent);
  });

  it("does not build a range to look in it", () => {
    expect(verdict("exp in 1..9000000000000", { exp: 1_700_000_000 })).toBe(true);
  });

  it("is whole again for each evaluation", () => {
    const expression = compiled("len(1..200000) > 0");
    expect([1, 2].map(() => evaluate(expression, scopeOf()))).toEqual([{ value: true }, { value: true }]);
  });

  it("refuses a claim nested deeper than the stack allows", () => {
    const deep = JSON.parse(`${"[".repeat(16_000)}${"]".repeat(16_000)}`);
    for (const source of ["deep == deep", 'string(deep) == ""', "max(deep) == 1", "deep"]) {
      expect(run(source, { deep })).toEqual({ error: "a value is nested more than 128 levels deep" });
    }
  });
});

describe("a result", () => {
  it("is plain JSON", () => {
    expect(run("first([{n: len(a), range: 1..2}])", { a: "abc" })).toEqual({ value: { n: 3, range: [1, 2] } });
  });

  it("that is an error names types and operators", () => {
    expect(run("email > 1", { email: "a" })).toEqual({ error: "cannot apply > to string and int" });
    expect(run("level % 2 == 0", { level: 4 }).error).toContain("int()");
  });

  it("is a value or an error that holds no claim, whatever the claims", async () => {
    const [example] = readFixture("expr-lang.json").claims;
    const { claim } = fc.letrec((tie) => ({
      claim: fc.oneof(
        { maxDepth: 2 },
        fc.constantFrom("secret", "é secret", "7777", 7777, 7777.5, -7777, 7.777e300, true, null),
        fc.array(tie("claim"), { maxLength: 3 }),
        fc.dictionary(fc.constantFrom("secret", "eu", "id"), tie("claim")),
      ),
    }));
    const tokens = fc.record(Object.fromEntries(Object.keys(example).map((name) => [name, claim])));
    const seen = { value: 0, error: 0 };
    const holds = fc.property(expressions(3), tokens, (source, token) => {
      const { expression } = compileExpression(source);
      if (expression === undefined) return;
      const before = JSON.stringify(token);
      const result = evaluate(expression, scopeOf(token));
      seen["error" in result ? "error" : "value"]++;
      expect(JSON.stringify(token)).toBe(before);
      expect(result.error ?? "").not.toMatch(new RegExp(`secret|777|${INTERNAL_ERROR}`, "i"));
      expect(JSON.stringify(result)).toMatch(/^\{"(value|error)":/);
    });
    await fc.assert(holds, { seed: 1, numRuns: 1500 });
    expect(Math.min(seen.value, seen.error)).toBeGreaterThan(200);
  });
});
