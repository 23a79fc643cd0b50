import type { Bundle, Origin, Rule } from "../../policy/bundle.ts";
import type { Explanation } from "../../policy/explain.ts";

export interface Unreached {
  kind: "binding" | "grant" | "statement" | "permissions";
  /** Of a statement, its policy's id. Of a permissions block, what holds it. */
  name: string;
  at: Origin;
}

/** The bindings that never won, the grants that never passed, and the rules that applied to nobody. */
export function unreached(bundle: Bundle, explanations: readonly Explanation[]): Unreached[] {
  const won = new Set(
    explanations.flatMap(({ trace }) => trace.bindings.filter((each) => each.won).map(({ name }) => name)),
  );
  const passed = new Set(
    explanations.flatMap(({ trace }) => trace.grants.filter(({ result }) => result === "pass").map(({ name }) => name)),
  );
  const applied = new Set(
    explanations.flatMap(({ reached }) =>
      reached.filter(({ filled }) => filled.choices.length > 0).map(({ rule }) => rule),
    ),
  );

  const statements = Object.entries(bundle.policies).flatMap(([name, { rules }]) => {
    const reached = new Set(rules.filter((rule) => applied.has(rule)).map(({ statement }) => statement));
    const missed = new Set(rules.flatMap(({ statement }) => (statement && !reached.has(statement) ? statement : [])));
    return [...missed].map((at): Unreached => ({ kind: "statement", name, at }));
  });
  const block = (name: string, rules: Rule[] = []): Unreached[] =>
    rules[0] && !rules.some((rule) => applied.has(rule)) ? [{ kind: "permissions", name, at: rules[0].at }] : [];
  return [
    ...bundle.bindings
      .filter(({ name }) => !won.has(name))
      .map(({ name, at }): Unreached => ({ kind: "binding", name, at })),
    ...bundle.grants
      .filter(({ name }) => !passed.has(name))
      .map(({ name, at }): Unreached => ({ kind: "grant", name, at })),
    ...statements,
    ...Object.entries(bundle.roles).flatMap(([name, role]) => block(`role ${name}`, role.permissions)),
    ...Object.entries(bundle.users).flatMap(([name, user]) => block(`user ${name}`, user.permissions)),
    ...Object.entries(bundle.accounts).flatMap(([name, account]) =>
      block(`account ${name}`, account.defaultPermissions),
    ),
    ...block("default_permissions", bundle.defaultPermissions),
  ];
}
