import * as fc from "fast-check";

export const passwordOf = (user) => `pw-${Buffer.from(user).toString("hex")}`.slice(0, 72);

export const login = (user) => `user: ${JSON.stringify(user)}, password: ${passwordOf(user)}`;

/** An unrestricted user, through which a test sends into an account and listens to it. */
export const observer = (account) => `{ ${login(`observer-${account}`)}, permissions: { publish: ">" } }`;

const subjectOf = (last) =>
  fc
    .tuple(fc.array(fc.constantFrom("a", "b", "*"), { maxLength: 2 }), fc.constantFrom(...last))
    .map(([tokens, end]) => [...tokens, end].join("."));

const subject = subjectOf(["a", "b", "*", ">"]);
const subscription = fc
  .tuple(subject, fc.constantFrom("", "", "", " q", " r.prod", " *.prod", " >"))
  .map((parts) => parts.join(""));

const separator = fc.constantFrom(": ", " = ", " ");

/** Nothing, or a setting under one of its spellings. */
const setting = (keys, value) =>
  fc.option(
    fc.tuple(fc.constantFrom(...keys), separator, value).map((parts) => parts.join("")),
    { nil: "", freq: 4 },
  );

const block = (...settings) =>
  fc
    .tuple(fc.constantFrom(", ", "; ", "\n"), ...settings)
    .map(([end, ...lines]) => `{ ${lines.filter(Boolean).join(end)} }`);

function direction(entry) {
  const quoted = entry.map((text) => `"${text}"`);
  const list = fc.oneof(
    quoted,
    fc.array(quoted, { maxLength: 4 }).map((items) => `[${items.join(", ")}]`),
  );
  return fc.oneof(list, block(setting(["allow", "Allow"], list), setting(["deny"], list)));
}

// No probe lasts an hour, and none is over in a nanosecond.
const responses = fc.oneof(
  fc.constantFrom("true", "false", "on"),
  block(
    setting(["max", "max_msgs"], fc.constantFrom("0", "1", "3", "-1")),
    setting(["expires", "ttl"], fc.constantFrom('"1ns"', '"1h"', '"0s"', '"-1s"')),
  ),
);

const permissions = block(
  setting(["publish", "pub", "PUBLISH"], direction(subject)),
  setting(["subscribe", "sub"], direction(subscription)),
  fc.oneof(fc.constant(""), setting(["allow_responses"], responses)),
);

/** Configs with `size` users in each of `$G`, A and B, over the subjects that the tokens `a` and `b` make. */
export function randomConfigs(size) {
  const own = fc.oneof({ arbitrary: permissions, weight: 5 }, fc.constantFrom("$ONE", "$TWO", undefined));
  const account = fc.tuple(fc.option(permissions, { freq: 3 }), fc.array(own, { minLength: size, maxLength: size }));
  return fc.tuple(permissions, permissions, account, account, account).map(([one, two, ...accounts]) => {
    const users = [];
    const [global, a, b] = ["G", "A", "B"].map((name, index) => {
      const [defaults, entries] = accounts[index];
      const lines = entries.map((rights, number) => {
        users.push(`${name}${number}`);
        return `{ ${login(`${name}${number}`)}${rights ? `, permissions: ${rights}` : ""} }`;
      });
      const sharers = ["ONE", "TWO"].map(
        (variable) => `{ ${login(`${name}-${variable}`)}, permissions: $${variable} }`,
      );
      const list = [observer(name), ...sharers, ...lines].join("\n");
      return `${defaults ? `default_permissions: ${defaults}\n` : ""}users: [\n${list}\n]`;
    });
    const config = `ONE: ${one}\nTWO: ${two}\nauthorization {\n${global}\n}\naccounts {\nA {\n${a}\n}\nB {\n${b}\n}\n}\n`;
    return { config, users, accounts: ["G", "A", "B"] };
  });
}
