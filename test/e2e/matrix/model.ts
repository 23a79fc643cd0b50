// Random roles, and what they mean by the language's definition. Imports nothing from src, on purpose.
import * as fc from "fast-check";

function words(tokens, depth) {
  if (depth === 1) return tokens;
  return [...tokens, ...tokens.flatMap((first) => words(tokens, depth - 1).map((rest) => `${first}.${rest}`))];
}

// Policies use `a`, `b` and up to three tokens. `c` and a fourth token stand for everything else.
const deepest = words(["a", "b", "c"], 3).filter((subject) => subject.length === 5);
export const SUBJECTS = [...words(["a", "b", "c"], 3), ...deepest.map((subject) => `${subject}.c`)];

const WILDCARDS = words(["a", "b", "*"], 3).filter((pattern) => pattern.includes("*"));
const TAILS = [">", ...words(["a", "b", "*"], 2).map((start) => `${start}.>`)];
const DEEP = TAILS.filter((tail) => tail.length === 5).map((tail) => tail.replace(">", "*.*"));
export const PATTERNS = [...SUBJECTS, ...WILDCARDS, ...TAILS, ...DEEP];

/** Policies name `q`, `v.1`, `*` and `v.*`. */
export const QUEUES = ["q", "r", "v.1", "v.2", "w.1"];

const regexes = new Map();

export function matches(pattern, subject) {
  if (!regexes.has(pattern)) {
    const source = pattern.replaceAll(".", "\\.").replaceAll("*", "[^.]+").replace(">", ".+");
    regexes.set(pattern, new RegExp(`^${source}$`));
  }
  return regexes.get(pattern).test(subject);
}

const token = fc.constantFrom("a", "a", "b", "*", "*");
const subject = fc
  .tuple(fc.constantFrom("a", "a", "a", "a", "b", "*"), fc.array(token, { maxLength: 2 }), fc.nat(3))
  .map(([first, rest, tail]) => (tail === 0 ? [first, ...rest.slice(1), ">"] : [first, ...rest]).join("."));
const queue = fc.constantFrom("", "", "", "", "q", "q", "v.1", "*", "v.*");
const subscription = fc.tuple(subject, queue).map((parts) => parts.join(" ").trim());
const lists = (entry) =>
  fc.record({ allow: fc.array(entry, { maxLength: 4 }), deny: fc.array(entry, { maxLength: 1 }) });

const statement = fc
  .tuple(fc.constantFrom("allow", "allow", "deny"), fc.constantFrom("nats.pub", "nats.sub", "nats.sub", "nats.*"))
  .chain(([effect, actions]) =>
    fc.array(actions === "nats.sub" ? subscription : subject, { minLength: 1, maxLength: 2 }).map((entries) => ({
      effect,
      actions,
      resources: entries.map((entry) => `nats:${entry.replace(" ", ":")}`),
    })),
  );

export const rolesArbitrary = fc.array(
  fc.record({
    permissions: fc.record({ publish: lists(subject), subscribe: lists(subscription) }),
    statements: fc.array(statement, { maxLength: 2 }),
  }),
  { minLength: 1, maxLength: 3 },
);

/** Each `permissions` block stands alone, and so does each resource of a statement. */
function blocksOf(roles) {
  return roles.flatMap(({ permissions, statements = [] }) => [
    permissions,
    ...statements.flatMap(({ effect, actions, resources }) =>
      resources.map((resource) => {
        const list = { [effect]: [resource.slice("nats:".length).replace(":", " ")] };
        return { publish: actions === "nats.sub" ? {} : list, subscribe: actions === "nats.pub" ? {} : list };
      }),
    ),
  ]);
}

export function modelOf(roles) {
  const blocks = blocksOf(roles);
  const matching = (entries, name) =>
    (entries ?? []).map((entry) => entry.split(" ")).filter(([each]) => matches(each, name));
  const fits = (group) => (entry) => entry[1] === undefined || (group !== undefined && matches(entry[1], group));
  const denies = (name, group) => blocks.some(({ subscribe }) => matching(subscribe.deny, name).some(fits(group)));
  function allows({ subscribe }, name, group) {
    const entries = matching(subscribe.allow, name);
    const queued = entries.filter((entry) => entry.length === 2);
    return (group !== undefined && queued.length > 0 ? queued : entries).some(fits(group));
  }
  const published = (effect, name) => blocks.some(({ publish }) => matching(publish[effect], name).length > 0);
  return {
    publishes: (name) => published("allow", name) && !published("deny", name),
    subscribes: (name, group) => blocks.some((block) => allows(block, name, group)) && !denies(name, group),
    denies,
  };
}
