import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { compileExpression } from "../../../src/compiler/expr/compile.ts";
import { evaluate } from "../../../src/policy/expr/evaluate.ts";
import { expressions, tokenSoup } from "../../policy/expr/arbitraries.ts";
import { readFixture, scopeOf, verdict } from "../../policy/expr/support.ts";

const errorOf = (source) => compileExpression(source).problems.find(({ code }) => code === "invalid_expression");
const series = (count, item, glue) => Array.from({ length: count }, (_, index) => item(index)).join(glue);

describe("an error points at its cause and says what to write", () => {
  it.each([
    ['email = "x"', "=", "expected an operator", "`==`"],
    ['email !== "x"', "!==", "expected an operator", "`!=`"],
    ["a AND b", "AND", "expected an operator", "did you mean `and`?"],
    ['email endswith "x"', "endswith", "expected an operator", "did you mean `endsWith`?"],
    ['email not contain "x"', "contain", "expected `in`", "did you mean `contains`?"],
    ['a == "x" | b == "y"', "|", "followed by a call", "`||`"],
    ['(a == "x"', "(", "never closed", "`)`"],
    ['a == "x', '"', "never closed", "same line"],
    ["a /* b", "/*", "never closed", "`*/`"],
    ["a == “x”", "“", "U+201C", "straight quotes"],
    ["email == a@b", "@", "unexpected character", "quotes"],
    ["exp - iat < 1h", "1h", "not a number", "seconds"],
    ["sub == 108234567890123456789", "108234567890123456789", "64 bits", "quotes"],
    ['"🙂" + a matches "\\.com"', "\\.", "unknown escape", "backticks"],
    ['a in ("x", "y")', ",", "one expression", "square brackets"],
    ['"x" in cognito:groups', ":", "expected an operator", '$env["cognito:groups"]'],
    ['{{ sub }} == "x"', "{", "belongs in subjects", "name alone"],
    ["a ?? 1 == 2", "==", "cannot be mixed", "parentheses"],
    ["a ?: b", "?", "not supported", "`??`"],
    ["if a { b } else { c }", "if", "expected a value", "condition ? a : b"],
    ["a; b", ";", "expected an operator", "`&&`"],
    ["a # note", "#", "expected an operator", "`//`"],
    ['# == "x"', "#", "only inside a predicate", "`//`"],
    ["any(map(a, #index), true)", "#index", "not supported", "`#`"],
    ['any(groups, g => g == "x")', "=>", "expected `,`", "`#`"],
    ['email.endsWith("x")', "endsWith", "method", "`a endsWith b`"],
    ['email.toLowerCase() == "x"', "toLowerCase", "method", "`lower(text)`"],
    ['startsWith(email, "x")', "startsWith", "expected a value", "between"],
    ['hasrole("x")', "hasrole", "unknown function", "did you mean `hasRole`?"],
    ["exp > toJSON(a)", "toJSON", "unknown function", "the functions are all, any"],
    ["split(a) == b", "split(a)", "1 argument", "split(text, separator[, limit])"],
    ["any(groups)", "any(groups)", "1 argument", "any(list, predicate)"],
    ['$clinet.host == "x"', "$clinet", "unknown variable", "did you mean `$client`?"],
    ['$sub == "x"', "$sub", "unknown variable", '$env["$sub"]'],
    ['$client.hots == "x"', "hots", "no field", "did you mean `host`?"],
    ['$nats["mqtt_id"] == "x"', '"mqtt_id"', "no field", "cluster"],
    ['$client[field] == "x"', "$client", "one named field", "$client.host"],
    ['let c = $client; c.name == "x"', "$client", "one named field", "$client.host"],
    ['$client.id == "4"', "==", "a float never equals a string", "`string()`"],
    ["email_verified == True", "True", "not a boolean", "`true`"],
    ["let a = 1; let a = 2; a == 2", "a", "already a variable", "another name"],
    ['a == "x" || "y"', '"y"', "must be a boolean", '["a", "b"]'],
    ['!"x" in groups', '"x"', "must be a boolean", "parentheses"],
    ['any(groups, "x")', '"x"', "must be a boolean", "# =="],
    ['email in "example.com"', '"example.com"', "a list or a map", "contains"],
    ['len(a) > "2"', ">", "an integer and a string", "`int()`"],
    ['split(a, ",").length > 1', "length", "no field", "`len(value)`"],
    ["lower(email)", "lower(email)", "gives a string", "compare"],
    ["a ? 1 : 0", "a ? 1 : 0", "gives an integer", "compare"],
    ["'a == 1'", "'a == 1'", "gives a string", "quotes"],
    ["a matches b", "b", "one string literal", "build time"],
    ['a matches "(?!x)"', '"(?!x)"', "invalid pattern", "lookahead"],
    ['a matches "*.com"', '"*.com"', "invalid pattern", "`.*`"],
  ])("%s", (source, place, message, help) => {
    const { expression, problems } = compileExpression(source);
    expect(expression).toBeUndefined();
    expect(problems).toMatchObject([
      { code: "invalid_expression", message: expect.stringContaining(message), help: expect.stringContaining(help) },
    ]);
    expect(source.slice(problems[0].offset, problems[0].offset + problems[0].length)).toBe(place);
  });

  it("for an expression that is empty or stops short", () => {
    for (const source of ["", " \n", "// all"]) expect(errorOf(source).message).toBe("the expression is empty");
    expect(errorOf("a &&\n")).toMatchObject({ offset: 2, length: 2, message: "expected a value after `&&`" });
  });
});

describe("limits", () => {
  it("take 8 KiB of UTF-8 and no more", () => {
    const ofBytes = (bytes) => `a == "${"é".repeat(4000)}${"x".repeat(bytes - 8007)}"`;
    expect(errorOf(ofBytes(8192))).toBeUndefined();
    expect(errorOf(ofBytes(8193)).message).toContain("8 KiB");
  });

  it.each([
    ["parentheses", (n) => `${"(".repeat(n)}a${")".repeat(n)}`],
    ["negations", (n) => `${"!".repeat(n)}a`],
    ["negated parentheses", (n) => `${"!(".repeat(n)}a${")".repeat(n)}`],
    ["calls", (n) => `${"abs(".repeat(n)}a${")".repeat(n)}`],
    ["lists", (n) => `a in ${"[".repeat(n - 1)}a${"]".repeat(n - 1)}`],
    ["fields", (n) => `a${".b".repeat(n)}`],
    ["pipes", (n) => `a${"|abs()".repeat(n)}`],
    ["conditions", (n) => `${"a?b:".repeat(n)}c`],
    ["powers", (n) => `a<${"2^".repeat(n - 1)}2`],
    ["equalities", (n) => `a${"==a".repeat(n)}`],
  ])("take 64 levels of %s and no more", (_name, nested) => {
    expect(errorOf(nested(64))).toBeUndefined();
    for (const levels of [65, 1300]) expect(errorOf(nested(levels)).message).toContain("64 levels");
  });

  it.each([
    ["||", `${series(2700, () => "f", "||")}||t`],
    ["&&", series(2700, () => "t", "&&")],
    ["??", `${series(2700, () => "n", "??")}??t`],
    ["+ and -", `${series(2000, () => "2-1", "+")}==2000`],
    ["<=", series(2700, () => "1", "<=")],
    ["let", `let v0=t;${series(500, (n) => `let v${n + 1}=v${n};`, "")}v500`],
    ["let, each variable deep", `let v0=t;${series(100, (n) => `let v${n + 1}=${"!".repeat(60)}v${n};`, "")}v100`],
    ["let, each variable used twice", `let v0=t;${series(380, (n) => `let v${n + 1}=v${n}&&v${n};`, "")}v380`],
  ])("let a run of %s fill the expression", (_name, source) => {
    expect(verdict(source, { t: true, f: false })).toBe(true);
  });

  it("bound the patterns of an expression together", () => {
    const test = 'a matches "^.{1,1000}$"';
    expect(errorOf(`${test} || ${test}`)).toBeUndefined();
    for (const source of [`${test} || ${test} || ${test}`, `a matches "(${"x".repeat(8000)}){1000}"`]) {
      expect(errorOf(source).message).toContain("4096 states");
    }
  });
});

describe("facts", () => {
  const factsOf = (source) => compileExpression(source).facts;

  it("name the top-level claims, but no variable or field", () => {
    const source = 'let d = a.b; d == $env["x:y"].z && any(list, .id == $env.a) && "c" in $env && $client.host == e';
    expect(factsOf(source)).toMatchObject({ claims: ["a", "x:y", "list", "c", "e"], readsAllClaims: false });
  });

  it.each(["$env[a] == 1", "len($env) > 1", "a in $env", "let e = $env; e.a"])(
    "know that %s can read any claim",
    (source) => {
      expect(factsOf(source).readsAllClaims).toBe(true);
    },
  );

  it("list literal roles and groups", () => {
    const source = 'hasRole("a") || hasRole("a") || ("a" | hasRole("portal")) || hasRole(r, "shop") || inGroup("/g")';
    expect(factsOf(source)).toEqual({
      claims: ["r"],
      readsAllClaims: false,
      roles: [{ name: "a" }, { name: "a", client: "portal" }],
      groups: ["/g"],
      roleClients: ["portal", "shop"],
      dynamicRoleClient: false,
      callsInGroup: true,
    });
  });

  it("do not take a computed client's role for a realm role", () => {
    expect(factsOf('hasRole("a", azp) && inGroup(g)')).toMatchObject({
      roles: [],
      groups: [],
      dynamicRoleClient: true,
      callsInGroup: true,
    });
  });
});

describe("any text gives a result or one diagnostic inside the text", () => {
  const [claims] = readFixture("expr-lang.json").claims;
  const damaged = fc
    .tuple(expressions(2), fc.nat(), fc.nat(3), fc.string({ maxLength: 2 }))
    .map(
      ([source, at, cut, insert]) =>
        source.slice(0, at % source.length) + insert + source.slice((at % source.length) + cut),
    );
  const patternText = fc.string({ unit: fc.constantFrom(..."a(b)[]{}^$*+?|\\-,12:ipQE<>=") });

  it.each([
    ["characters", fc.string({ unit: "binary" })],
    ["tokens", tokenSoup],
    ["damaged expressions", damaged],
    ["patterns", patternText.map((pattern) => `email matches \`${pattern}\``)],
  ])("random %s", async (_name, sources) => {
    const holds = fc.property(sources, (source) => {
      const { expression, problems } = compileExpression(source);
      const errors = problems.filter(({ code }) => code === "invalid_expression");
      expect(errors).toHaveLength(expression === undefined ? 1 : 0);
      for (const { offset, length } of problems) {
        expect(offset >= 0 && offset + length <= source.length && (length > 0 || source === "")).toBe(true);
      }
      if (expression === undefined) return;
      expect(JSON.parse(JSON.stringify(expression))).toEqual(expression);
      expect(evaluate(expression, scopeOf(claims)).error).not.toBe("the expression could not be run");
    });
    await fc.assert(holds, { seed: 1, numRuns: 2500 });
  });
});
