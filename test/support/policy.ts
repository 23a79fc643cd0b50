import { compile } from "../../src/compiler/compile.ts";
import { formatDiagnostic } from "../../src/compiler/diagnostic.ts";
import { checkAccess, parseQuery } from "../../src/policy/access.ts";
import { decide } from "../../src/policy/decide.ts";

/** The bundle for one file's text. Throws its errors. */
export function bundleOf(text, env = {}) {
  const { bundle, diagnostics } = compile([{ path: "policy.yaml", text }], env);
  if (!bundle) throw new Error(diagnostics.map(formatDiagnostic).join("\n"));
  return bundle;
}

export const NOW = Date.parse("2030-06-03T10:00:00Z");
export const PROVIDER = { name: "corp", issuer: "https://id.example.com", audience: "nats" };
/** Has the form of a bcrypt hash, and is the hash of nothing. */
export const SOME_HASH = `$2a$04$${"a".repeat(53)}`;

/** The bundle for these sections, with one provider unless they have their own. */
export function bundleWith(sections) {
  return bundleOf(JSON.stringify({ providers: [PROVIDER], ...sections }));
}

/** Sections in which everyone lands in APP with these roles, given by name. */
export function everyoneHas(roles, more = {}) {
  return {
    role_binding: [{ user_account: "APP", roles: Object.keys(roles) }],
    roles: Object.entries(roles).map(([name, role]) => ({ name, ...role })),
    ...more,
  };
}

/** Sections in which everyone has these statements. */
export function everyoneMay(...statements) {
  const policies = [{ id: "p", statements: statements.map((statement) => ({ effect: "allow", ...statement })) }];
  return everyoneHas({ member: { policies: ["p"] } }, { policies });
}

export function decideFor(bundle, claims = {}, { provider = "corp", directory, connection, now = NOW } = {}) {
  return decide(bundle, { kind: "token", provider, claims: { sub: "u1", ...claims }, directory }, connection, now);
}

export function accessOf(decision, action, resource) {
  return checkAccess(decision.permissions, parseQuery({ action, resource }));
}
