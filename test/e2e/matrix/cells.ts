import { parseTarget, restore, TARGETS } from "./fixtures.ts";
import { OPERATIONS } from "./operations.ts";

/** Every operation on every target of its kind. */
export const CELLS = Object.entries(OPERATIONS).flatMap(([kind, actions]) =>
  TARGETS[kind].flatMap((target) =>
    Object.entries(actions).flatMap(([action, operations]) =>
      Object.entries(operations).map(([operation, run]) => ({ target, action, operation, run })),
    ),
  ),
);

const label = ({ operation, target }) => `${operation} on ${target}`;
export const isNamed = (cell, name) => name === cell.operation || name === cell.action;
export const expectedOf = ({ works }) =>
  CELLS.filter((cell) => works[cell.target]?.some((name) => isNamed(cell, name)));

/** Of a type of resource that the row never mentions, one target of each kind is enough. */
export function cellsOf({ works }) {
  const types = new Set(Object.keys(works).map((target) => parseTarget(target).type));
  const firsts = Object.values(TARGETS).map(([first]) => first);
  return CELLS.filter(({ target }) => firsts.includes(target) || types.has(parseTarget(target).type));
}

/** Tries each cell. `wrong` describes those that worked and are not `expected`, and those refused although they are. */
export async function tryCells(cells, expected, attempt, admin) {
  const worked = new Set();
  const wrong = [];
  for (const cell of cells) {
    const target = parseTarget(cell.target);
    let touched;
    const violation = await attempt((context) => {
      const received = () => context.nc.stats().inMsgs + admin.nc.stats().inMsgs;
      const before = received();
      touched = () => received() > before;
      return cell.run({ ...context, ...target, admin });
    }).catch((cause) => {
      throw new Error(`${label(cell)}: ${cause}`, { cause });
    });
    if (!violation) worked.add(cell);
    if (expected.includes(cell) !== !violation) wrong.push(`${label(cell)}: ${violation?.message ?? "worked"}`);
    if (cell.run.changes && touched()) await restore(admin, target);
  }
  return { worked, wrong };
}
