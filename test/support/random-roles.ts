// Random roles over a small alphabet, so that their subjects often overlap, and every probe that tells them apart.
import * as fc from "fast-check";
import { publishAccess, subscribeAccess } from "../../src/policy/access.ts";

const patternOf = (...tokens) =>
  fc
    .tuple(fc.array(fc.constantFrom(...tokens), { maxLength: 2 }), fc.constantFrom(...tokens, ">"))
    .map(([head, last]) => [...head, last].join("."));

export const pattern = patternOf("a", "b", "*");

/** With `variables`, some tokens are {{ claims.x }} or {{ claims.y }}. */
export function randomRole({ denies = true, allows = true, variables = false } = {}) {
  const subject = variables ? patternOf("a", "b", "a", "*", "*", "{{ claims.x }}", "{{ claims.y }}") : pattern;
  const queue = fc.constantFrom("", "", "", "q", "r", "*");
  const entry = fc.tuple(subject, queue).map((parts) => parts.join(" ").trim());
  const lists = (item) =>
    fc.record({
      allow: fc.array(item, { maxLength: allows ? 3 : 0 }),
      deny: fc.array(item, { maxLength: denies ? 1 : 0 }),
    });
  const effect = fc.constantFrom(...(allows ? ["allow", "allow"] : []), ...(denies ? ["deny"] : []));
  const statement = fc
    .tuple(effect, fc.constantFrom("nats.pub", "nats.sub"), subject, queue)
    .map(([effect, action, name, part]) => ({
      effect,
      actions: [action],
      resources: [`nats:${name}${action === "nats.sub" && part ? `:${part}` : ""}`],
    }));
  return fc.record({
    permissions: fc.record({ publish: lists(subject), subscribe: lists(entry) }),
    statements: fc.array(statement, { maxLength: 2 }),
  });
}

/** Sections in which everyone holds all of these roles. */
export function sectionsFor(roles) {
  return {
    role_binding: [{ user_account: "APP", roles: roles.map((_, i) => `r${i}`) }],
    roles: roles.map(({ permissions }, i) => ({ name: `r${i}`, permissions, policies: [`p${i}`] })),
    policies: roles.map(({ statements }, i) => ({ id: `p${i}`, statements })),
  };
}

const extend = (subjects) => subjects.flatMap((subject) => ["a", "b", "c"].map((token) => `${subject}.${token}`));
const ONE = ["a", "b", "c"];
export const SUBJECTS = [ONE, extend(ONE), extend(extend(ONE)), extend(extend(extend(ONE)))].flat();

/** Every probe that the decision allows. */
export function allowedProbes({ permissions }) {
  if (!permissions) return [];
  const entries = SUBJECTS.flatMap((subject) => [subject, `${subject} q`, `${subject} r`, `${subject} s`]);
  return [
    ...SUBJECTS.filter((subject) => publishAccess(permissions, subject) === "full").map((subject) => `pub ${subject}`),
    ...entries.filter((entry) => subscribeAccess(permissions, entry) === "full").map((entry) => `sub ${entry}`),
  ];
}
