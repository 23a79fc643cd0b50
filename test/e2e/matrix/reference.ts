// The tables of docs/actions.md, as rows of cells.
import { ACTION_GROUPS, ACTIONS } from "../../../src/policy/action-table.ts";
import { RESOURCE_TYPES } from "../../../src/policy/resources.ts";

const code = (text) => `\`${text}\``;

function formsOf({ type, takesPart, needsName }) {
  const { name, part } = RESOURCE_TYPES[type];
  return code(`${type}:<${name}>${takesPart ? `[:<${part}>]` : ""}`) + (needsName ? ", not `*`" : "");
}

export const ACTION_ROWS = Object.entries(ACTIONS).map(([name, action]) => [
  code(name),
  formsOf(action),
  action.summary,
  action.includes ? code(action.includes) : "",
  action.deniable ? "Yes" : "",
]);

export const GROUP_ROWS = Object.entries(ACTION_GROUPS).map(([name, members]) => [
  code(name),
  members.map(code).join(", "),
]);

export const SUBJECT_ROWS = Object.entries(ACTIONS).flatMap(([action, { type, rows }]) => {
  const { name, part } = RESOURCE_TYPES[type];
  const when = { always: "Any", whole: `No ${part}`, part: `A ${part}`, all: `A ${name} of \`*\`` };
  const stream = { js: "<stream>", kv: "KV_<bucket>", obj: "OBJ_<bucket>" }[type];
  const spell = (subject) =>
    code(subject.replaceAll("<stream>", stream).replace("<name>", `<${name}>`).replace("<part>", `<${part}>`));
  return Object.entries(when).flatMap(([key, resource]) => {
    const listed = (direction) => rows.filter((row) => row.when === key).flatMap((row) => row[direction] ?? []);
    const lines = Object.entries({ pub: "Publish", sub: "Subscribe" }).flatMap(([direction, label]) =>
      listed(direction).map((subject) => [label, spell(subject)]),
    );
    return lines.map((line, n) => [...(n === 0 ? [code(action), resource] : ["", ""]), ...line]);
  });
});
