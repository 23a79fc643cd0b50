import { describe, expect, it } from "vitest";
import { compileExpression } from "../../../src/compiler/expr/compile.ts";
import { verdict } from "../../policy/expr/support.ts";

function warned(source, code) {
  const { expression, problems } = compileExpression(source);
  expect(expression).toBeDefined();
  return problems
    .filter((problem) => problem.code === code)
    .map(({ offset, length }) => source.slice(offset, offset + length));
}

describe("negated_missing_claim", () => {
  it.each([
    ['!inGroup("/contractors")', ['inGroup("/contractors")']],
    ['hasRole("banned") == false', ['hasRole("banned")']],
    ['hasRole("staff") && not inGroup("/guests")', ['inGroup("/guests")']],
    ['!inGroup("/a") && "b" not in groups', ['inGroup("/a")', '"b" not in groups']],
    ['hasRole("staff") && !hasRole("banned")', []],
    ['groups != nil && !inGroup("/guests")', []],
    ['inGroup("/a") || hasRole("b") == true', []],
  ])("covers the roles and groups behind %s", (source, places) => {
    expect(warned(source, "negated_missing_claim")).toEqual(places);
  });

  it.each([
    ['"banned" not in groups', '"banned" not in groups', {}],
    ['!("banned" in groups)', '("banned" in groups)', {}],
    ['("banned" in groups) == false', '("banned" in groups)', {}],
    ['"banned" in groups ? false : true', '"banned" in groups', {}],
    ['team != "guests"', 'team != "guests"', {}],
    ["team != other", "team != other", { other: "x" }],
    ['team not in ["a", "b"]', 'team not in ["a", "b"]', {}],
    ["level not in 4..9", "level not in 4..9", {}],
    ["email_verified != false", "email_verified != false", {}],
    ['ok && email not endsWith "@x"', 'email not endsWith "@x"', { ok: true }],
    ['not (email matches "x" or off)', 'email matches "x"', { off: false }],
    ['access != nil && "x" not in access.roles', '"x" not in access.roles', { access: {} }],
    ['access?.app.role != "x"', 'access?.app.role != "x"', {}],
    ['$env["a:b"] != "x"', '$env["a:b"] != "x"', {}],
    ['first(groups) != "x"', 'first(groups) != "x"', {}],
    ['let g = groups; "x" not in g', '"x" not in g', {}],
    ['let bad = "x" in groups; !bad', '"x" in groups', {}],
    ['other != nil && team != "x"', 'team != "x"', { other: 1 }],
    ['team != nil || team != "x"', 'team != "x"', {}],
    ['any(list, # == "a" && team != "x")', 'team != "x"', { list: ["a"] }],
    ["none(list, # == team)", "# == team", { list: ["a"] }],
  ])("is raised for %s, which a token without the claim does pass", (source, place, claims) => {
    expect(warned(source, "negated_missing_claim")).toEqual([place]);
    expect(verdict(source, claims)).toBe(true);
  });

  it.each([
    '"admin" in groups',
    "team != nil",
    "team != null",
    '!(team != "x")',
    "!email_verified",
    "!(level > 3)",
    'lower(team) != "x"',
    'groups[0] != "x"',
    'team not in ["", "x"]',
    'none(groups, # == "x")',
    'groups != nil && "x" not in groups',
    '"x" not in groups && groups != nil',
    '"groups" in $env && "x" not in groups',
    'len(groups) > 0 && "x" not in groups',
    '"staff" in groups && "x" not in groups',
    'type(team) == "string" && team != "x"',
    'email endsWith "@a" && email != "root@a"',
    'groups == nil ? false : "x" not in groups',
    'let n = len(groups); "x" not in groups',
  ])("is not raised for %s, which a token without the claim does not pass", (source) => {
    expect(warned(source, "negated_missing_claim")).toEqual([]);
    expect(verdict(source)).not.toBe(true);
  });

  it.each([
    '"x" not in (groups ?? [])',
    'groups == nil || "x" not in groups',
    '"act" not in $env',
    '(team ?? "") != "x"',
  ])("is not raised for %s, which says what a missing claim means", (source) => {
    expect(warned(source, "negated_missing_claim")).toEqual([]);
  });

  it("names the claim and both remedies", () => {
    const [{ message, help }] = compileExpression('"x" not in access.roles').problems;
    expect(message).toBe("a token without `access.roles` passes this negated test");
    expect(help).toMatch(/access\.roles != nil.*access\.roles \?\?/);
  });
});

describe("client_controlled", () => {
  it("is raised for each field that the client picks, and for no other", () => {
    const source = '$client.name == $client["user"] || $client?.mqtt_id == $nats.name || $client.host == name';
    expect(warned(source, "client_controlled")).toEqual(["$client.name", '$client["user"]', "$client?.mqtt_id"]);
  });
});
