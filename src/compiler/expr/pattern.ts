// re2js parses and compiles a pattern. Its program is then rewritten as JSON for the Worker's own small matcher.
// The program is no part of re2js's documented interface, which is why its version is pinned exactly.
import { RE2JS, RE2JSException } from "re2js";
import { type Pattern, STATE } from "../../policy/expr/ast.ts";
import { reject, type Span } from "./problem.ts";

/** The states and character ranges of all the patterns in one expression. */
export const MAX_PATTERN_SIZE = 4096;

interface Instruction {
  op: number;
  out: number;
  arg: number;
  runes: ArrayLike<number>;
}

interface Program {
  start: number;
  inst: Instruction[];
}

const OP = {
  alt: 1,
  capture: 3,
  emptyWidth: 4,
  fail: 5,
  match: 6,
  nop: 7,
  rune: 8,
  rune1: 9,
  any: 10,
  anyButNewline: 11,
};
const FOLD_CASE = 1;
const LAST_CODE_POINT = 0x10ffff;

export function patternSize({ states, classes }: Pattern): number {
  return classes.reduce((size, ranges) => size + ranges.length / 2, states.length / 3);
}

/** `room` is what the expression's other patterns have left of `MAX_PATTERN_SIZE`. */
export function compilePattern(source: string, span: Span, room: number): Pattern {
  // re2js would take seconds and hundreds of megabytes to expand the largest patterns that it accepts.
  const pattern = roughSize(source) > 8 * MAX_PATTERN_SIZE ? undefined : translate(parseProgram(source, span));
  if (pattern !== undefined && patternSize(pattern) <= room) return pattern;
  return reject(
    span,
    `the expression's patterns need more than ${MAX_PATTERN_SIZE} states and ranges`,
    "a counted repeat is written out in full: use `+` or `*`, and test the length with `len`",
  );
}

const PIECE =
  /\\Q.*?(?:\\E|$)|\\[pPx]\{[^}]*\}|\\.|\[\^?\]?(?:\[:\^?[a-z]+:\]|\\.|[^\]\\])*\]|\{(\d+)(?:,(\d*))?\}|./gs;

/** About how many characters the pattern has once its counted repeats are written out. */
function roughSize(source: string): number {
  const enclosing: number[] = [];
  let size = 0;
  let last = 0;
  for (const [piece, least, most] of source.matchAll(PIECE)) {
    if (piece === "(") {
      enclosing.push(size);
    } else if (least !== undefined) {
      // Past 1000 the count is a syntax error, which re2js names.
      size += last * Math.max(Math.min(Number(most || least), 1001) - 1, 0);
    } else if (piece === ")") {
      last = size - (enclosing.pop() ?? 0);
    } else {
      last = 1;
      size += piece.startsWith("\\Q") ? piece.length : 1;
    }
  }
  return size;
}

function parseProgram(source: string, span: Span): Program {
  try {
    return RE2JS.compile(source).re2().prog;
  } catch (error) {
    if (!(error instanceof RE2JSException)) throw error;
    const cause = error.message.replace(/^error parsing regexp: /, "").replace(/\p{C}/gu, " ");
    return reject(
      span,
      `invalid pattern: ${cause.length > 120 ? `${cause.slice(0, 120)}…` : cause}`,
      adviceFor(source),
    );
  }
}

function adviceFor(source: string): string | undefined {
  if (/\(\?<?[=!]/.test(source))
    return "RE2 has no lookahead or lookbehind: join two tests with `&&`, or use `not matches`";
  if (/\\[1-9]/.test(source)) return "RE2 has no backreferences";
  return source.startsWith("*") ? "a pattern is a regular expression: any text is `.*`" : undefined;
}

/** Numbers the reachable instructions from 0, leaving out those that only record a group. */
function translate({ start, inst }: Program): Pattern {
  const stateOf = new Map<Instruction, number>();
  const reach = (pc: number): number => {
    let instruction = inst[pc];
    while (instruction?.op === OP.nop || instruction?.op === OP.capture) instruction = inst[instruction.out];
    if (instruction === undefined) throw new Error(`re2js jumps to ${pc}, outside its program`);
    return intern(stateOf, instruction);
  };
  const classOf = new Map<string, number>();
  const knownClass = new Map<ArrayLike<number> | string, number>();
  const classFor = (instruction: Instruction): number => {
    const key = instruction.runes.length === 1 ? `${instruction.runes[0]} ${instruction.arg}` : instruction.runes;
    const index = knownClass.get(key) ?? intern(classOf, JSON.stringify(rangesOf(instruction)));
    knownClass.set(key, index);
    return index;
  };
  const states: number[] = [];
  reach(start);
  // A Map's iterator also visits what `reach` adds on the way.
  for (const instruction of stateOf.keys()) {
    const { op, out, arg } = instruction;
    if (op === OP.match) states.push(STATE.match, 0, 0);
    else if (op === OP.fail) states.push(STATE.fail, 0, 0);
    else if (op === OP.alt) states.push(STATE.fork, reach(out), reach(arg));
    else if (op === OP.emptyWidth) states.push(STATE.assert, reach(out), arg);
    else if (op >= OP.rune && op <= OP.anyButNewline) states.push(STATE.class, reach(out), classFor(instruction));
    else throw new Error(`re2js emitted the unknown instruction ${op}`);
  }
  return { states, classes: Array.from(classOf.keys(), (ranges): number[] => JSON.parse(ranges)) };
}

function intern<Key>(indexes: Map<Key, number>, key: Key): number {
  const index = indexes.get(key) ?? indexes.size;
  indexes.set(key, index);
  return index;
}

/** A class comes as ranges, already folded. A single character comes alone, with a flag if its case is ignored. */
function rangesOf({ runes, arg }: Instruction): number[] {
  const [point] = Array.from(runes);
  if (runes.length !== 1 || point === undefined) return Array.from(runes);
  if ((arg & FOLD_CASE) === 0 || point >= LAST_CODE_POINT - 1) return [point, point];
  // In a class with a second, caseless member, re2js spells out the character's other cases.
  const { inst }: Program = RE2JS.compile(`(?i)[\\x{${point.toString(16)}}\\x{10ffff}]`).re2().prog;
  return Array.from(inst.find(({ op }) => op === OP.rune)?.runes ?? []).slice(0, -2);
}
