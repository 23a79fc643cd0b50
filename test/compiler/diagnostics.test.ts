import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { ERRORS, WARNINGS } from "../../src/compiler/codes.ts";
import { compile } from "../../src/compiler/compile.ts";
import { formatDiagnostic } from "../../src/compiler/diagnostic.ts";
import { SOME_HASH } from "../support/policy.ts";

const CORP = "{ name: corp, issuer: https://id.example.com, audience: nats }";
const BASE = `providers: [${CORP}]\nrole_binding: { user_account: APP, match: { claim: base, value: 1 } }`;

/** `¦` marks where the finding must point. Unless the text has providers, a valid file goes before it. */
function findings(marked) {
  const before = marked.slice(0, marked.indexOf("¦")).split("\n");
  const sources = [{ path: "b.yaml", text: marked.replace("¦", "") }];
  if (!marked.includes("providers:")) sources.unshift({ path: "a.yaml", text: BASE });
  return {
    found: compile(sources).diagnostics,
    place: { file: "b.yaml", line: before.length, column: before.at(-1).length + 1 },
  };
}

const role = (body) => `role_binding: { user_account: APP, roles: r }\nroles: { name: r, ${body} }`;
const block = (body) => role(`permissions: { ${body} }`);
const statement = (actions, resources, effect = "allow") =>
  `${role("policies: p")}\npolicies: { id: p, statements: { effect: ${effect}, actions: ${actions}, resources: ${resources} } }`;
const provider = (body) => `role_binding: { user_account: APP }\nproviders: { ${body} }`;
const corp = (more) => provider(`name: corp, issuer: https://id.example.com, audience: nats, ${more}`);
const two = (binding, name = "other") =>
  `providers: [${CORP}, { name: ${name}, issuer: https://b.example.com, audience: nats }]\nrole_binding: ${binding}`;
const grant = (rbac, resource = "a", policies = "p") =>
  `rbac_policies: { name: x, ${rbac} }\ngrants: { name: g, account: APP, rbac_policies: x, policies: ${policies} }\npolicies: { id: p, statements: { effect: allow, actions: nats.pub, resources: "nats:${resource}" } }`;

const writes = (...statements) =>
  `${role("policies: p")}\npolicies: { id: p, statements: [${statements.map((each) => `{ actions: kv.edit, ${each} }`)}] }`;

const ERROR_CASES = [
  ["unknown_key", "role_binding: { user_account: APP, ¦mach: { claim: a, value: b } }", "did you mean `match`?"],
  ["unknown_key", "¦role_bindings: []", "did you mean `role_binding`?"],
  ["unknown_key", block("publish: { ¦alow: a }"), "did you mean `allow`?"],
  ["duplicate", "role_binding: { user_account: APP, match: [{ expr: x==1 }, ¦{ expr: x == 1 }] }", "twice"],
  ["action_mismatch", statement("nats.pub", "nats:a, ¦domain: hub"), "every domain"],
  ["open_provider", provider("name: ¦g, preset: google, audience: x, require: { expr: email != nil }"), "stranger"],
  [
    "open_provider",
    provider(`name: ¦g, preset: google, audience: x, require: { expr: 'hd == "a.example" || email_verified' }`),
    "stranger",
  ],
  [
    "open_provider",
    provider(`name: ¦g, preset: github-actions, audience: x, require: { expr: '(repository ?? "") != "a/b"' }`),
    "stranger",
  ],
  ...[
    ["google", '(hd ?? "a.example") == "a.example"'],
    ["google", 'email endsWith ".gserviceaccount.com"'],
    ["github-actions", "enterprise != nil"],
    ["github-actions", 'sub startsWith "repo:"'],
    ["github-actions", 'sub endsWith ":ref:refs/heads/main"'],
    ["github-actions", 'sub contains ":environment:prod"'],
    ["github-actions", 'repository_owner == "acme" || ref == "refs/heads/main"'],
  ].map(([preset, expr]) => [
    "open_provider",
    provider(`name: ¦g, preset: ${preset}, audience: x, require: { expr: '${expr}' }`),
    "admits a stranger",
  ]),
  ["unknown_key", "¦tests: []", "*.test.yaml"],
  [
    "invalid_value",
    "role_binding:\n  - user_account: APP\n    ¦match:\n    # - { claim: a, value: b }",
    "has no value",
  ],
  ["invalid_value", "role_binding: { user_account: APP, match: [¦{}] }", "exactly one of"],
  ["invalid_value", "role_binding: { user_account: APP, match: ¦{ permission: a, expr: b } }", "exactly one of"],
  ["invalid_value", "session: { max: ¦3600 }", "1h30m"],
  ["invalid_value", "role_binding_matching_strategy: ¦strickt", "did you mean `strict`?"],
  ["invalid_value", "version: ¦2", "reads version 1"],
  ["invalid_value", role("limits: { src: ¦10.0.0.0/33 }"), "CIDR"],
  ["invalid_value", role("limits: { ¦data: 1 }"), "account limits"],
  ["invalid_value", role("limits: { times: { start: '09:00', end: '17:00' }, times_location: ¦Berlin }"), "IANA"],
  ["invalid_value", corp("jwks_uri: ¦http://id.example.com/keys"), "loopback"],
  ["invalid_value", corp("algorithms: ¦HS256"), "not one of"],
  ["invalid_value", corp("jwks: ¦{ keys: [{ kty: OKP, d: x }] }"), "public keys only"],
  [
    "invalid_value",
    corp(
      "directory: { kind: keycloak, realm_url: https://a.example.com/realms/r, client_id: c, client_secret_env: ¦ISSUER_SEED }",
    ),
    "nothing else",
  ],
  ["invalid_value", "accounts: [APP, { name: B, public_key: ¦ABC }]", "56 characters"],
  ["invalid_value", "users: { user: u, account: APP, password_hash: ¦plain }", "passwd"],
  ["invalid_value", "accounts: [APP, ¦my app]", "no white space"],
  ["invalid_value", "rbac_policies: [¦{ name: x }]", "either"],
  [
    "invalid_value",
    "grants: { name: g, account: APP, rbac_policies: ¦[], policies: [p] }\npolicies: { id: p, statements: [] }",
    "must not be empty",
  ],
  ["missing_key", "role_binding: [¦{ roles: [] }]", "`user_account` is missing"],
  ["missing_key", "role_binding: { user_account: APP, match: ¦{ claim: a } }", "`value` is missing"],
  [
    "missing_key",
    "providers: ¦{ name: corp, preset: keycloak, issuer: https://id.example.com }",
    "`audience` is missing",
  ],
  ["missing_key", `nats: ¦{ mode: operator }\nproviders: [${CORP}]`, "callout_account_key"],
  ["duplicate", "roles: [{ name: r }, { name: ¦r }]", "first at b.yaml:1"],
  ["duplicate", "session: {}\n---\n¦session: {}", "first at b.yaml:1"],
  ["duplicate", "roles: []\n¦roles: []", "first at b.yaml:1"],
  ["duplicate", block("publish: a, ¦pub: b"), "given twice"],
  ["duplicate", `providers: [${CORP}, { name: b, issuer: ¦https://id.example.com, audience: x }]`, "issuer"],
  ["missing_variable", provider('name: corp, issuer: "https://¦${HOST}", audience: nats'), "HOST is not set"],
  ["unknown_account", "accounts: [APP]\nrole_binding: { user_account: ¦APPP }", "did you mean `APP`?"],
  ["unknown_provider", "role_binding: { user_account: APP, provider: ¦crop }", "did you mean `corp`?"],
  [
    "unknown_role",
    "roles: { name: reader }\nrole_binding: { user_account: APP, roles: [¦raeder] }",
    "did you mean `reader`?",
  ],
  ["unknown_role", "role_binding: { user_account: APP, roles: [¦constructor] }", "define it"],
  ["unknown_policy", role("policies: [¦nothing]"), "define it"],
  ["unknown_action", statement("[¦kv.reed]", "kv:B"), "did you mean `kv.read`?"],
  ["unknown_variable", block('pub: "a.¦{{ user.idd }}"'), "did you mean `user.id`?"],
  ["unknown_variable", block('pub: "a.¦{{ user.id | lowr }}"'), "did you mean `lower`?"],
  ["unknown_variable", block('pub: "a.¦{{ user.id"'), "not closed"],
  ["unfillable_variable", grant("roles: a", "{{ role.name }}", "¦p"), "a grant has no role"],
  ["unfillable_variable", 'default_permissions: { pub: ¦"{{ role.name }}" }', "outside a role"],
  ["unfillable_variable", 'roles: { name: ¦a b, permissions: { pub: "{{ role.name }}" } }', "no subject token"],
  ["invalid_subject", block("pub: [a, ¦a..b]"), "empty token"],
  ["invalid_subject", block("pub: { allow: a, deny: ¦admin* }"), "whole token"],
  ["invalid_subject", block("sub: ¦a.>.b"), "last token"],
  ["invalid_subject", "default_permissions:\n  sub:\n    - ¦a.b\n      c.d", "start each with a dash"],
  [
    "unfillable_variable",
    `users: { user: u, password_hash: "${SOME_HASH}", account: A, permissions: { pub: ¦"{{ claims.a }}" } }`,
    "password user",
  ],
  ["syntax", "x-a: &base a\nx-b: ¦*bsae", "did you mean `base`?"],
  ["too_large", `¦x-a: [${"a,".repeat(1_000_001)}]`, "split it"],
  ["invalid_subject", block("pub: ¦a q"), "queue"],
  ["invalid_subject", block('sub: ¦"a, b"'), "write a list"],
  ["invalid_resource", statement("kv.read", "¦kv:prod.>"), "invalid bucket"],
  ["invalid_resource", statement("js.consume", "¦js:ORDERS:test.>"), "invalid consumer"],
  ["invalid_resource", statement("js.consume", "¦js:NEXT"), "other streams"],
  ["invalid_resource", statement("nats.pub", "¦orders.new"), "nats:orders.new"],
  ["invalid_expression", "role_binding: { user_account: APP, match: { expr: 'a == 1 && ¦lowr(b) == c' } }", "lower"],
  ["action_mismatch", statement("[nats.pub, ¦kv.read]", "nats:a"), "add a `kv:` resource"],
  ["action_mismatch", statement("nats.pub", "[nats:a, ¦kv:B]"), "add a `kv.` action"],
  ["action_mismatch", statement("nats.*", "¦nats:a:q"), "cannot be limited to a queue"],
  ["action_mismatch", statement("js.*", "¦js:S:C"), "cannot be limited to a consumer"],
  ["action_mismatch", statement("kv.read", "¦kv:*"), "needs a bucket's name"],
  ["unenforceable_deny", statement("¦kv.read", "kv:B", "deny"), "allow less"],
  ["privileged_account", "role_binding: { user_account: ¦SYS }", "privileged: true"],
  [
    "privileged_account",
    `nats: { callout_account: EDGE }\nusers: { user: u, password_hash: "${SOME_HASH}", account: ¦EDGE }`,
    "callout account",
  ],
  [
    "ambiguous_provider",
    two("¦{ user_account: APP }")
      .replace("audience: nats }]", "audience: nats, user_id: { prefix: b } }]")
      .replace("nats },", "nats, user_id: { prefix: a } },"),
    "provider: corp",
  ],
  ["user_id_clash", two("{ user_account: APP, provider: [corp, other] }", "¦other"), "prefix"],
  ["open_provider", provider("name: ¦g, preset: google, audience: x"), "claim: hd"],
  ["open_provider", provider("name: ¦g, issuer: https://accounts.google.com, audience: x"), "claim: hd"],
  [
    "open_provider",
    provider("name: ¦g, preset: github-actions, audience: x, require: { claim: ref, value: refs/heads/main }"),
    "repository",
  ],
  [
    "missing_directory",
    `${grant("roles: a, fetch_roles: true")}\nproviders: [${CORP.replace("corp", "¦corp")}]`,
    "add `directory`",
  ],
  ["syntax", "default_permissions:\n  subscribe: ¦>\n  publish: a", 'write ">"'],
  ["syntax", "default_permissions:\n  subscribe: ¦*.events", "as an alias"],
  ["syntax", "default_permissions:\n  subscribe: ¦{{ user.id }}", "unquoted `{{`"],
  ["syntax", 'rbac_policies:\n  - name: x\n    expr: ! ¦("a" in groups)', "as a tag"],
  ["syntax", "default_permissions: { pub: ¦“a.b” }", "straight quotes"],
  ["syntax", "session:\n¦\tmax: ${X}", "not tabs"],
  ["unknown_key", "session: { ¦max:\u00a01h }", "no-break space"],
  ["syntax", "x-a: &a [¦*a]", "no anchor"],
  ["too_large", `x-a: ¦${"[".repeat(100_000)}`, "64 levels"],
  ["empty_policies", "¦providers: []", "nobody could log in"],
];

const match = (...criteria) => `match: [${criteria.map((each) => `{ claim: ${each}, value: 1 }`)}]`;
const WARNING_CASES = [
  ["partial_match", `role_binding: { user_account: B, ¦${match("a", "b")} }`],
  [
    "unreachable_binding",
    `role_binding_matching_strategy: strict\nrole_binding: ¦{ user_account: B, ${match("a", "base")} }`,
  ],
  ["unreachable_binding", `role_binding: ¦{ user_account: B, ${match("base")} }`],
  ["unreachable_binding", "role_binding: [{ user_account: A }, ¦{ user_account: B }]"],
  ...['"a.${STAGE}"', '"a.{user.id}"', "$SECRETS", '"a.b,a.c"', "a.b.> a.c.>", "nats:a"].map((entry) => [
    "suspicious_value",
    block(`sub: { allow: a.>, deny: [¦${entry}] }`),
  ]),
  ["suspicious_value", "role_binding:\n  user_account: B\n  match:\n    claim: groups\n    value: ¦Ops #2"],
  ["suspicious_value", grant("groups: ¦/a/*")],
  ["ambiguous_token", block('pub: ¦"t.{{ claims.org }}-{{ user.id }}"')],
  ["never_applies", grant("roles: a").replace("account: APP", "account: ¦App")],
  ["never_applies", grant("roles: { name: a, client: web }").replace("rbac_policies: x", "rbac_policies: ¦x")],
  ["responder_asks_itself", statement("nats.*", "nats:a.>").replace("roles: r", "roles: ¦r")],
  ["empty_file", "¦\n"],
  ["unused", "roles: { name: ¦r }"],
  ["unused", "policies: { id: ¦p, statements: [] }"],
  ["unused", "rbac_policies: { name: ¦x, roles: a }"],
  ["negated_missing_claim", `role_binding: { user_account: B, match: { expr: '¦dept != "sales"' } }`],
  ["client_controlled", block('pub: "a.¦{{ client.name }}"')],
  ["deny_without_allow", block("¦publish: { deny: a }")],
  ["shared_inbox", block("sub: ¦_INBOX.>")],
  ["responder_without_responses", block("sub: ask, pub: ¦_INBOX.>")],
  ["system_subjects", statement("nats.pub", "¦nats:>")],
  ["wildcard_depth", block("sub: [a.*, a.b.c]").replace("roles: r", "roles: ¦r")],
  ["all_streams", statement("js.view", "¦js:*")],
  ["all_streams", statement("kv.view", "¦kv:*")],
  ["consumer_reads_stream", statement("js.consume", "¦js:S:C")],
  ["manage_can_source", statement("js.manage", "¦js:S")],
  ["manage_does_not_write", statement("kv.*", "¦kv:B").replace("effect", "accept_warnings: manage_can_source, effect")],
  [
    "key_wildcard_depth",
    statement("kv.read", "¦kv:B:a.*").replace("roles: r", "roles: r, accept_warnings: wildcard_depth"),
  ],
  ["key_writer_can_purge", statement("kv.edit", "¦kv:B:a")],
  [
    "deny_in_other_domain",
    writes("effect: allow, resources: [kv:A, kv:B], domain: hub", "effect: deny, resources: ¦kv:B"),
  ],
  [
    "deny_in_other_domain",
    writes("effect: allow, resources: kv:B", "effect: deny, resources: [kv:A, ¦kv:B], domain: hub"),
  ],
];

test.each([
  [true, "kv:B", "kv:B:s", { other: "kv:B:s" }],
  [true, "kv:team-{{ user.id }}", "kv:team-a:s"],
  [true, "kv:B:{{ user.id }}.>", "kv:B:a.s"],
  [false, "kv:B", "kv:B:s.x", { own: "kv:B:s.>" }],
  [false, "kv:B", "kv:B:s", { account: "OTHER" }],
  [false, "kv:B:pub.>", "kv:B:s"],
  [false, "kv:team-{{ user.id }}", "kv:config:s"],
])("it is %s that an allow of %s in a domain escapes a deny of %s, case %#", (escapes, allow, deny, more = {}) => {
  const edit = (effect, resources, domain) => (resources ? [{ effect, actions: "kv.edit", resources, domain }] : []);
  const policies = [
    { id: "a", account: "APP", statements: edit("allow", allow, "hub") },
    { id: "b", account: more.account, statements: [...edit("deny", deny), ...edit("deny", more.own, "hub")] },
    { id: "c", statements: edit("deny", more.other, "hub") },
  ];
  const codes = findings(JSON.stringify({ policies })).found.map(({ code, severity }) => `${severity} ${code}`);
  expect(codes.filter((code) => code.startsWith("error"))).toEqual([]);
  expect(codes.includes("warning deny_in_other_domain")).toBe(escapes);
});

test.each([
  provider(`name: g, preset: github-actions, audience: x, require: { expr: 'sub startsWith "repo:acme/"' }`),
  writes("effect: allow, resources: kv:A, domain: hub", "effect: deny, resources: kv:B"),
  writes(
    "effect: allow, resources: kv:B, domain: hub",
    "effect: deny, resources: kv:B",
    "effect: deny, resources: kv:B, domain: hub",
  ),
  provider(
    `name: g, preset: google, audience: x, require: { expr: 'email_verified && email endsWith "@example.com"' }`,
  ),
])("the neighbour %# of a finding has none", (text) => {
  expect(findings(text).found).toEqual([]);
});

test.each(ERROR_CASES)(
  "error %s, case %#, is the one finding, at its place and with its help",
  (code, marked, words) => {
    const { found, place } = findings(marked);
    expect(found).toMatchObject([{ severity: "error", code, ...place }]);
    expect(formatDiagnostic(found[0])).toContain(words);
  },
);

test.each(WARNING_CASES)("warning %s, case %#, is the one finding, at its place", (code, marked) => {
  const { found, place } = findings(marked);
  expect(found).toMatchObject([
    { severity: "warning", code, line: place.line, ...(code !== "negated_missing_claim" && place) },
  ]);
});

test.each([
  `role_binding: { user_account: B, match: [{ claim: a, value: 1, required: true }, { claim: b, value: 1, required: true }] }`,
  `role_binding_matching_strategy: STRICT\nrole_binding: [{ user_account: B, ${match("a", "b")} }, { user_account: C, ${match("a")} }]`,
  "accounts: [APP, { name: SYS, privileged: true }]\nrole_binding: { user_account: SYS }",
  block("sub: ask, pub: _INBOX.>, allow_responses: true"),
  block("sub: [a.*, b.c]"),
  block('pub: ["{{ claims.a | sha256 }}-{{ user.id }}", "{{ claims.a }}.{{ user.id }}", $SRV.PING], sub: "a.b v1.q"'),
  statement("js.pull", "js:S:C"),
  statement("kv.edit", "kv:B"),
  provider("name: g, preset: google, audience: x, require: { claim: hd, value: example.com }"),
])("the nearest sound policy has no finding, case %#", (text) => {
  expect(findings(`¦${text}`).found).toEqual([]);
});

test("every code has a case, and its row in the docs", () => {
  const tested = new Set([...ERROR_CASES, ...WARNING_CASES].map(([code]) => code)).add("unreadable_file");
  const rows = [
    ...readFileSync("docs/diagnostics.md", "utf8")
      .split("## Errors")[1]
      .matchAll(/^\| `(\w+)` \| (.*) \|$/gm),
  ];
  expect(tested).toEqual(new Set(Object.keys({ ...ERRORS, ...WARNINGS })));
  expect(Object.fromEntries(rows.map(([, code, text]) => [code, text]))).toEqual({ ...ERRORS, ...WARNINGS });
});

describe("a run", () => {
  test("reports the faults of every item and file", () => {
    const text = `${statement("[nats.pbu]", "nats:a..b")}\ngrants: { name: g }\nusers: { user: u, password_hash: "${SOME_HASH}", acount: APP, roles: none }`;
    const { diagnostics } = compile([
      { path: "a.yaml", text: `${BASE}\nsession: { max: soon }` },
      { path: "b.yaml", text },
    ]);
    expect(diagnostics.map(({ code }) => code)).toEqual([
      "invalid_value",
      ...[
        "unknown_action",
        "invalid_resource",
        "missing_key",
        "missing_key",
        "missing_key",
        "unknown_key",
        "unknown_role",
      ],
    ]);
  });

  test("does not call a name unknown because its file has a syntax error", () => {
    const sources = [
      { path: "a.yaml", text: `${BASE.replace("APP", "APP, roles: r")}` },
      { path: "b.yaml", text: "roles: [{ name: r" },
    ];
    expect(compile(sources).diagnostics.map(({ code }) => code)).toEqual(["syntax"]);
  });

  test.each([
    "password_hash: hunter2x",
    'password: "hunter2x"',
    "password_hash: hunter2x: y",
    "Password: a,hunter2x",
    "clientSecret: hunter2x",
    "x: { client_secret_env: hunter2x }",
    'password_hash: "a" hunter2x',
  ])("never shows the secret in %s", (entry) => {
    const { found } = findings(`¦users:\n  - user: u\n    account: APP\n    ${entry}`);
    expect(found).not.toEqual([]);
    expect(JSON.stringify(found)).not.toContain("hunter2x");
  });

  test("prints a name's control characters harmlessly", () => {
    const [found] = findings('¦"a\\e[2J\\nb": 1').found;
    expect(formatDiagnostic(found).split("\n")[0]).toBe("b.yaml:1:1: error unknown_key: unknown key `a\ufffd[2J b`");
  });
});
