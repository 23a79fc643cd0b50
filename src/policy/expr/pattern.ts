import { type Pattern, POSITION, STATE } from "./ast.ts";
import { type Budget, spend, spendOnText } from "./budget.ts";

const OUTSIDE = -1;
const NEWLINE = 10;

/**
 * Whether the pattern matches anywhere in the text. Thompson's simulation: all live states advance together, and each
 * is visited at most once a character, so nothing backtracks.
 */
export function matches(budget: Budget, { states, classes }: Pattern, text: string): boolean {
  spendOnText(budget, states.length);
  const visitedAt = new Array<number>(states.length / 3).fill(OUTSIDE);
  const anchored = states[0] === STATE.assert && states[2] === POSITION.textStart;
  let live: number[] = [];
  let next: number[] = [];
  let previous = OUTSIDE;
  for (let at = 0; at <= text.length; at += previous > 0xffff ? 2 : 1) {
    if (at === 0 || !anchored) live.push(0);
    else if (live.length === 0) return false;
    const point = codePointAt(text, at);
    let visits = 0;
    for (let state = live.pop(); state !== undefined; state = live.pop()) {
      if (visitedAt[state] === at) continue;
      visitedAt[state] = at;
      visits++;
      const target = states[3 * state + 1] ?? 0;
      const argument = states[3 * state + 2] ?? 0;
      switch (states[3 * state]) {
        case STATE.match:
          spend(budget, visits);
          return true;
        case STATE.fork:
          live.push(target, argument);
          break;
        case STATE.assert:
          if ((argument & ~positionBetween(previous, point)) === 0) live.push(target);
          break;
        case STATE.class:
          if (inRanges(classes[argument] ?? [], point)) next.push(target);
      }
    }
    spend(budget, visits);
    const emptied = live;
    live = next;
    next = emptied;
    previous = point;
  }
  return false;
}

/** Go reads broken text as U+FFFD. */
function codePointAt(text: string, at: number): number {
  const point = text.codePointAt(at) ?? OUTSIDE;
  return point >= 0xd800 && point <= 0xdfff ? 0xfffd : point;
}

function inRanges(ranges: readonly number[], point: number): boolean {
  let low = 0;
  let high = ranges.length / 2;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (point < (ranges[2 * middle] ?? 0)) high = middle;
    else if (point > (ranges[2 * middle + 1] ?? 0)) low = middle + 1;
    else return true;
  }
  return false;
}

/** RE2's `\w`: 0-9, A-Z, _ and a-z. */
const WORD = [48, 57, 65, 90, 95, 95, 97, 122];

function positionBetween(before: number, after: number): number {
  return (
    (before === OUTSIDE ? POSITION.textStart | POSITION.lineStart : before === NEWLINE ? POSITION.lineStart : 0) |
    (after === OUTSIDE ? POSITION.textEnd | POSITION.lineEnd : after === NEWLINE ? POSITION.lineEnd : 0) |
    (inRanges(WORD, before) === inRanges(WORD, after) ? POSITION.noWordEdge : POSITION.wordEdge)
  );
}
