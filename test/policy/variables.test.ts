import { expect, test } from "vitest";
import { bundleWith, decideFor, everyoneHas, everyoneMay } from "../support/policy.ts";

const connection = { client: { name: "cli", host: "::1" }, nats: { cluster: "eu", tags: ["az-1", "az-2"] } };
const publishing = (resource, claims) =>
  decideFor(bundleWith(everyoneMay({ actions: "nats.pub", resources: ["nats:open", resource] })), claims, {
    connection,
  });

test.each([
  ["user.{{ user.id }}", {}, ["user.u1"]],
  ["role.{{role.name}}.>", {}, ["role.member.>"]],
  ["{{ account.id }}.data.>", {}, ["APP.data.>"]],
  ["t.{{ claims.org.id }}", { org: { id: 7 } }, ["t.7"]],
  ["t.{{ claims.cognito:groups }}", { "cognito:groups": ["a", "b"] }, ["t.a", "t.b"]],
  ["t.{{ claims.t }}.{{ claims.t }}", { t: ["a", "b"] }, ["t.a.a", "t.b.b"]],
  ["t.{{ claims.t }}-{{ claims.u }}", { t: ["a", "b"], u: "c" }, ["t.a-c", "t.b-c"]],
  ["t.{{ claims.email | lower | base64url }}", { email: "A@B" }, ["t.YUBi"]],
  ["t.{{ claims.t | sha256 }}", { t: "abc" }, ["t.ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"]],
  ["t.{{ client.name }}.{{ nats.cluster }}.{{ nats.tags }}", {}, ["t.cli.eu.az-1", "t.cli.eu.az-2"]],
  ['t.{{ "{{" }}x}}.VAR0V.{{ user.id }}', {}, ["t.{{x}}.VAR0V.u1"]],
  ["_INBOX_{{ claims.peer }}.>", { peer: "p" }, ["_INBOX_p.>"]],
])("%s is filled in", (subject, claims, expected) => {
  const { permissions, warnings } = publishing(`nats:${subject}`, claims);
  expect(permissions.pub.allow).toEqual(["open", ...expected].sort());
  expect(warnings).toEqual([]);
});

test.each(
  [undefined, null, "", [], "a.b", "*", ">", "a b", "a\n", "é", "$SYS", { a: 1 }, [["a"]], 1.5, 2 ** 60].map((each) => [
    each,
  ]),
)("the value %j drops an allow with a warning, and refuses the login under a deny", (t) => {
  const { permissions, warnings } = publishing("nats:t.{{ claims.t }}.>", { t });
  expect(permissions.pub.allow).toEqual(["open"]);
  expect(warnings).toMatchObject([{ code: "dropped_resource", message: expect.stringContaining("claims.t") }]);
  const denying = bundleWith(everyoneHas({ r: { permissions: { pub: { allow: ">", deny: "t.{{ claims.t }}" } } } }));
  expect(decideFor(denying, { t }).reason).toBe("unresolved_deny");
});

test("a list's bad elements are dropped alone, and the warning does not show them", () => {
  const { permissions, warnings } = publishing("nats:t.{{ claims.t }}", { t: ["a", "private.>"] });
  expect(permissions.pub.allow).toEqual(["open", "t.a"]);
  expect(warnings).toHaveLength(1);
  expect(warnings[0].message).not.toContain("private");
});

test("no filter makes a value out of nothing, or one user's out of another's", () => {
  expect(publishing("nats:t.{{ claims.t | sha256 }}", { t: "" }).permissions.pub.allow).toEqual(["open"]);
  expect(publishing("nats:t.{{ claims.t | lower }}", { t: "\u212a" }).permissions.pub.allow).toEqual(["open"]);
  expect(publishing("nats:t.{{ claims.t | base64url }}", { t: "\ud800" }).permissions.pub.allow).toEqual(["open"]);
});

test.each([
  ["nats.sub", "nats:{{ claims.t }}.>", "_INBOX_u2"],
  ["nats.sub", "nats:_{{ claims.t }}.>", "INBOX"],
  ["js.consume", "js:{{ claims.t }}", "KV_secrets"],
  ["js.consume", "js:{{ claims.t }}", "NEXT"],
])("%s on %s is dropped for %s, which would reach other people's data", (actions, resources, t) => {
  const bundle = bundleWith(everyoneMay({ actions, resources }));
  expect(decideFor(bundle, { t }).permissions).toEqual({
    pub: { allow: [], deny: [">"] },
    sub: { allow: ["_INBOX_u1.>"], deny: [] },
  });
  expect(decideFor(bundle, { t: "acme" }).warnings).toEqual([]);
});

test("a user may have 5,000 subjects and no more, however the lists multiply", () => {
  const values = (length) => Array.from({ length }, (_, i) => `v${i}`);
  expect(publishing("nats:t.{{ claims.t }}", { t: values(4998) }).decision).toBe("allow");
  expect(publishing("nats:t.{{ claims.t }}", { t: values(4999) }).reason).toBe("too_many_subjects");
  const many = values(2000);
  expect(publishing("nats:{{ claims.a }}.{{ claims.b }}.{{ claims.c }}", { a: many, b: many, c: many }).reason).toBe(
    "too_many_subjects",
  );
});
