import { isRecord } from "../claims.ts";
import type { FunctionName } from "./ast.ts";
import { type Budget, descend, spend, spendOnSearch, spendOnText } from "./budget.ts";
import { toFloat, toInt, toText } from "./convert.ts";
import type { Scope } from "./evaluate.ts";
import { elementAt, isOrdered, member, negate } from "./operators.ts";
import { countBytes, countCharacters, join, lower, replace, split, trim, upper } from "./text.ts";
import { asInt, asString, isList, isNumeric, keysOf, mismatch, type Numeric, typeName } from "./values.ts";

interface Call extends Budget {
  scope: Scope;
}

/** The compiler has checked the number of arguments. One that is left out is `undefined`; nil is `null`. */
type Implementation = (call: Call, args: readonly unknown[], name: string) => unknown;

/** A membership test scans the user's roles or groups, whose number the evaluator does not know. */
const MEMBERSHIP_STEPS = 32;

export const FUNCTIONS: Readonly<Record<FunctionName, Implementation>> = {
  len: (call, [value], name) => {
    if (isList(value)) return BigInt(value.length);
    return BigInt(isRecord(value) ? keysOf(call, value).length : countCharacters(call, asString(name, value)));
  },
  lower: (call, [text], name) => lower(call, asString(name, text)),
  upper: (call, [text], name) => upper(call, asString(name, text)),
  trim: (call, [text, cutset], name) => trim(call, asString(name, text), optionalString(name, cutset)),
  trimPrefix: withTwoStrings((text, prefix) => (text.startsWith(prefix) ? text.slice(prefix.length) : text)),
  trimSuffix: withTwoStrings((text, suffix) =>
    text.endsWith(suffix) ? text.slice(0, text.length - suffix.length) : text,
  ),
  hasPrefix: withTwoStrings((text, prefix) => text.startsWith(prefix)),
  hasSuffix: withTwoStrings((text, suffix) => text.endsWith(suffix)),
  split: (call, [text, separator, limit], name) =>
    split(call, asString(name, text), asString(name, separator), optionalLimit(name, limit)),
  replace: (call, [text, old, replacement, limit], name) =>
    replace(call, asString(name, text), asString(name, old), asString(name, replacement), optionalLimit(name, limit)),
  indexOf: (call, [first, second], name) => {
    const text = asString(name, first);
    const needle = asString(name, second);
    spendOnSearch(call, text, needle);
    const at = text.indexOf(needle);
    return BigInt(at < 0 ? at : countBytes(call, text.slice(0, at)));
  },
  join: (call, [list, glue = ""], name) => {
    if (!isList(list)) return mismatch(name, list);
    return join(
      call,
      list.map((item) => asString(name, item)),
      asString(name, glue),
    );
  },
  keys: (call, [map], name) => (isRecord(map) ? keysOf(call, map) : mismatch(name, map)),
  values: (call, [map], name) =>
    isRecord(map) ? keysOf(call, map).map((key) => map[key] ?? null) : mismatch(name, map),
  first: (call, [from]) => elementOrNil(call, from, 0),
  last: (call, [from]) => elementOrNil(call, from, -1),
  get: (call, [from, key]) => (isRecord(from) ? member(call, from, key) : elementOrNil(call, from, key)),
  int: (call, [value]) => toInt(call, value),
  float: (call, [value]) => toFloat(call, value),
  string: (call, [value]) => toText(call, value),
  type: (_call, [value]) => typeName(value),
  abs: (_call, [value], name) => (isNumeric(value) ? (value < 0 ? negate(value) : value) : mismatch(name, value)),
  min: extreme,
  max: extreme,
  hasRole: (call, [role, client], name) => {
    spend(call, MEMBERSHIP_STEPS);
    return call.scope.hasRole(asString(name, role), optionalString(name, client));
  },
  inGroup: (call, [path], name) => {
    spend(call, MEMBERSHIP_STEPS);
    return call.scope.inGroup(asString(name, path));
  },
};

function optionalString(name: string, value: unknown): string | undefined {
  return value === undefined ? undefined : asString(name, value);
}

function optionalLimit(name: string, value: unknown): number {
  return value === undefined ? -1 : Number(asInt(name, value));
}

/** `trimPrefix` and `trimSuffix` default to one space. */
function withTwoStrings(apply: (text: string, affix: string) => unknown): Implementation {
  return (call, [text, second = " "], name) => {
    const affix = asString(name, second);
    spendOnText(call, affix.length);
    return apply(asString(name, text), affix);
  };
}

function elementOrNil(budget: Budget, from: unknown, index: unknown): unknown {
  return typeof from === "string" || isList(from) ? (elementAt(budget, from, index) ?? null) : null;
}

/** Looks into nested lists. As in Go, no number at all gives nil, and a lone argument of any type gives itself. */
function extreme(budget: Budget, args: readonly unknown[], name: string): unknown {
  if (args.length === 1 && !isList(args[0])) return args[0];
  let best: Numeric | null = null;
  const visit = (value: unknown, depth: number): void => {
    if (isList(value)) for (const item of value) visit(item, descend(budget, depth));
    else if (!isNumeric(value)) mismatch(name, value);
    else if (best === null || isOrdered(budget, name === "max" ? "<" : ">", best, value)) best = value;
  };
  visit(args, 0);
  return best;
}
