import { describe, expect, test } from "vitest";
import { parseServerConf } from "../../../src/compiler/server-conf/parse.ts";
import { hostOf, parsed } from "./support.ts";

describe("values", () => {
  test.each([
    ["plain", "plain"],
    ["orders.>", "orders.>"],
    ["a#b//c:d=e", "a#b//c:d=e"],
    [String.raw`'a \n $b'`, String.raw`a \n $b`],
    [String.raw`"a\t\"\\ $b"`, 'a\t"\\ $b'],
    [String.raw`"caf\xc3\xa9"`, "café"],
    [String.raw`a\x20b`, "a b"],
    ["(\nline\n)\n", "\nline\n"],
    ["$2a$11$abc./d", "$2a$11$abc./d"],
    ["Yes", true],
    ["OFF", false],
    ['"true"', "true"],
    ["42", 42],
    ["-1", -1],
    ["1m", 1_000_000],
    ["2KiB", 2048],
    ["1.5", 1.5],
    ["10s", "10s"],
    ["1ms", "1ms"],
    ["5e7bcd", "5e7bcd"],
    ["127.0.0.1:4222", "127.0.0.1:4222"],
    ["2030-01-31T12:00:00Z", "2030-01-31T12:00:00Z"],
    ["[a, b\n c, # note\n]", ["a", "b", "c"]],
    ["{ a: b; c = d\n e f, }", { a: "b", c: "d", e: "f" }],
    ["{ a:\n b }", { a: "b" }],
  ])("%j is read as %j", (text, value) => {
    expect(parsed(`key: ${text}`)).toEqual({ key: value });
  });
});

describe("layout", () => {
  test.each([
    "a: 1\nb: x",
    "a = 1; b = x",
    "a 1, b x",
    "# note\na\t1 // note\n\n'b':x # note",
    '{"a": 1, "b": "x"}',
    '{\n  "a": 1,\n  "b": "x"\n}\n',
    "a: 0\nb: x\na: 1",
    "a: 1\nb: x\n}\n",
  ])("%j sets a and b", (text) => {
    expect(parsed(text)).toEqual({ a: 1, b: "x" });
  });

  const windows = "# café\r\na: 1\r\nb: (\r\nx\r\n)\r\n";
  test.each([
    ["CRLF", Buffer.from(windows)],
    ["a byte-order mark", Buffer.from(`\ufeff${windows}`)],
    ["UTF-16", Buffer.from(`\ufeff${windows}`, "utf16le")],
  ])("a file with %s reads like a clean one, also when included", (_, bytes) => {
    expect(parsed({ "main.conf": bytes })).toEqual({ a: 1, b: "\nx\n" });
    expect(parsed({ "main.conf": "include other", other: bytes })).toEqual({ a: 1, b: "\nx\n" });
  });
});

describe("variables", () => {
  test("the innermost earlier key wins, then the environment", () => {
    const text = "v: outer\nx { a: $v, v: inner, y { list: [$v, $w] } }\nb: $v";
    expect(parsed(text, { v: "env", w: "env" })).toMatchObject({
      x: { a: "outer", y: { list: ["inner", "env"] } },
      b: "outer",
    });
  });

  test.each(["a: $v\nv: 1", "x { v: 1 }\na: $v", "V: 1\na: $v"])("%j refers to no variable", (text) => {
    expect(parsed(text)).toContain("the variable $v is set neither");
  });

  test("an environment variable is read as config syntax", () => {
    const env = { N: "12", LIST: "[a, $N ]", QUOTED: '"a b"', EMPTY: "" };
    expect(parsed("a: $N, b: $LIST, c: $QUOTED, d: $EMPTY", env)).toEqual({ a: 12, b: ["a", 12], c: "a b", d: "" });
  });

  test("names that every JavaScript object has are ordinary names", () => {
    expect(parsed("a: $constructor")).toContain("$constructor is set neither");
    expect(parsed("__proto__: x\na: $__proto__").a).toBe("x");
  });

  test("environment variables that refer to each other are refused", () => {
    expect(parsed("\na: $A", { A: "$B", B: "$A" })).toMatch(/^main.conf:2:4: .*A refers to itself/);
  });
});

describe("include", () => {
  test("a path is relative to the file that names it, and the keys land in the enclosing block", () => {
    const files = {
      "main.conf": "x { INCLUDE ./auth/a.conf; c: $b }",
      "auth/a.conf": "a: 1\ninclude '../b c.conf'",
      "b c.conf": "b: 2",
    };
    expect(parsed(files)).toEqual({ x: { a: 1, b: 2, c: 2 } });
  });

  test("an included file does not see the variables around it", () => {
    expect(parsed({ "main.conf": "v: 1\ninclude a", a: "\nb: $v" })).toMatch(/^a:2:4: the variable \$v/);
  });

  test("one file may be included twice", () => {
    expect(parsed({ "main.conf": "x { include a }\ny { include a }", a: "k: 1" })).toEqual({
      x: { k: 1 },
      y: { k: 1 },
    });
  });

  test("a loop is refused where it closes", () => {
    expect(parsed({ "main.conf": "include a", a: "\ninclude ./main.conf" })).toBe(
      "a:2:1: include loop: main.conf -> a -> main.conf",
    );
  });

  test("a loop through a linked folder, whose paths never repeat, is refused", () => {
    const { error } = parseServerConf("a", { env: {}, readFile: () => Buffer.from("include link/a") });
    expect(error.message).toContain("nested more than 20 deep");
  });

  test("files that each include the next one three times are refused", () => {
    const files = { "main.conf": "include f0", f18: "" };
    for (let n = 0; n < 18; n++) files[`f${n}`] = `include f${n + 1}\n`.repeat(3);
    expect(parsed(files)).toContain("more than 50000 includes");
  });

  test("the variables that the environment filled are reported with their places", () => {
    const { environment } = parseServerConf(
      "main.conf",
      hostOf({ "main.conf": "include a", a: "\nk: $E" }, { E: "1" }),
    );
    expect([...environment]).toEqual([["E", { file: "a", line: 2, column: 4 }]]);
  });
});

describe("errors", () => {
  test.each([
    ["a {\n  b: 1\n", "1:3: this { is never closed"],
    ["a: [\n  b\n", "1:4: this [ is never closed"],
    ['\na: "b\nc: d', "2:4: this quote is never closed"],
    ["a: 1\n}\nb: 2", "2:1: this } closes nothing"],
    ["a: b c", "1:6: expected a new line after the value"],
    ["a { b: c d }", "1:10: expected a comma, a new line or }"],
    ["a { b: [c]\u00a0}", "1:11: this is a no-break or other special space"],
    ["a: [b c]", "1:7: expected a comma, a new line or ]"],
    ["a: [b,, c]", "1:7: expected a value"],
    ["a:\n1", "1:1: this key has no value"],
    ["a { b: }", "1:5: this key has no value"],
    ["a", "1:1: this key has no value"],
    [": a", "1:1: expected a key"],
    ["/* note */", "1:1: a comment starts with # or //"],
    [String.raw`a: "C:\data"`, "1:7: a backslash must start"],
    ["a: 12-34", "1:4: digits and a dash must be a time"],
    ["a: 2030-02-31T12:00:00Z", "1:4: digits and a dash must be a time"],
    ["a: 9223372036854775808", "1:4: this number does not fit"],
    ["a: 1kbb", "1:4: this number has an unknown unit"],
    ["a: -x", "1:4: a value that starts with -"],
    ["a: (b)", "1:4: text that starts with ("],
    ["\ninclude gone.conf", "2:1: cannot read gone.conf: no such file"],
    [`a: ${"[".repeat(100_000)}`, "1:104: blocks and lists are nested more than 100 deep"],
  ])("case %# names its place and cause", (text, error) => {
    expect(parsed(text)).toContain(`main.conf:${error}`);
  });

  test("bytes that are not UTF-8 pass in comments, and are refused elsewhere with their line", () => {
    const latin1 = (text) => parsed({ "main.conf": Buffer.from(text, "latin1") });
    expect(latin1("# café\r\na: 1 // à\r\nb: x")).toEqual({ a: 1, b: "x" });
    for (const line of ["b: café", 'b: "café"', "café: 1"]) {
      expect(latin1(`a: 1\n${line}`)).toMatch(/^main.conf:2:\d: .*UTF-8/);
    }
  });

  test.each([
    ["password: $hunter2"],
    ["ADMIN_PASS: $hunter2"],
    ["x: $2b$11$hunter2"],
    ["password: my hunter2"],
    ['password: "hunter2'],
    [String.raw`password: "hunter2\q"`],
    ["password: $P", { P: "my hunter2" }],
    ["x: $P", { P: "$hunter2" }],
  ])("the error for %j does not repeat the password", (text, env) => {
    const error = parsed(text, env);
    expect(error).toMatch(/^main.conf:1:/);
    expect(error).not.toContain("hunter2");
  });
});
