import { own } from "../bundle.ts";
import { isRecord } from "../claims.ts";
import type { MathOperator, OrderOperator } from "./ast.ts";
import { type Budget, spend, spendOnSearch, spendOnText, stop } from "./budget.ts";
import { byteAt, compareText, sliceBytes, toBytes } from "./text.ts";
import { asInt, asKey, equal, isList, isNumeric, keysOf, mismatch, type Numeric, typeName } from "./values.ts";

export function calculate(budget: Budget, operator: MathOperator, left: unknown, right: unknown): unknown {
  if (operator === "+" && typeof left === "string" && typeof right === "string") {
    spendOnText(budget, left.length + right.length);
    return left + right;
  }
  if (!isNumeric(left) || !isNumeric(right)) return mismatch(operator, left, right);
  const ints = typeof left === "bigint" && typeof right === "bigint";
  switch (operator) {
    case "+":
      return ints ? BigInt.asIntN(64, left + right) : Number(left) + Number(right);
    case "-":
      return ints ? BigInt.asIntN(64, left - right) : Number(left) - Number(right);
    case "*":
      return ints ? BigInt.asIntN(64, left * right) : Number(left) * Number(right);
    case "/":
      return Number(left) / Number(right);
    case "%":
      if (!ints) return stop("cannot apply % to float; a number in a claim is one, so wrap it in int()");
      return right === 0n ? stop("% by zero") : left % right;
    case "**":
      return power(Number(left), Number(right));
  }
}

/** JavaScript gives NaN for the two cases that IEEE 754, and Go, define as 1. */
function power(base: number, exponent: number): number {
  return base === 1 || (base === -1 && Math.abs(exponent) === Infinity) ? 1 : base ** exponent;
}

export function negate(value: unknown): Numeric {
  if (typeof value === "bigint") return BigInt.asIntN(64, -value);
  return typeof value === "number" ? -value : mismatch("-", value);
}

export function isOrdered(budget: Budget, operator: OrderOperator, left: unknown, right: unknown): boolean {
  if (typeof left === "string" && typeof right === "string")
    return holds(operator, compareText(budget, left, right), 0);
  if (typeof left === "bigint" && typeof right === "bigint") return holds(operator, left, right);
  if (isNumeric(left) && isNumeric(right)) return holds(operator, Number(left), Number(right));
  return mismatch(operator, left, right);
}

function holds(operator: OrderOperator, left: Numeric, right: Numeric): boolean {
  if (operator === "<") return left < right;
  if (operator === ">") return left > right;
  return operator === "<=" ? left <= right : left >= right;
}

export function isIn(budget: Budget, value: unknown, collection: unknown): boolean {
  if (isList(collection)) {
    spend(budget, collection.length);
    for (const item of collection) if (equal(budget, value, item)) return true;
    return false;
  }
  if (isRecord(collection)) return Object.hasOwn(collection, asKey("in", value));
  return collection === null ? false : mismatch("in", value, collection);
}

/** expr-lang turns a list of string literals into a map, so a value of another type is an error, not a miss. */
export function isAmong(budget: Budget, value: unknown, choices: readonly string[]): boolean {
  spend(budget, choices.length);
  if (value !== null && typeof value !== "string")
    return stop(`cannot look for ${typeName(value)} in a list of strings`);
  return choices.includes(value ?? "");
}

export function isWithin(value: unknown, from: unknown, to: unknown): boolean {
  const low = asInt("..", from);
  const high = asInt("..", to);
  const whole = typeof value === "bigint" || (typeof value === "number" && Number.isInteger(value));
  return whole && low <= value && value <= high;
}

export function range(budget: Budget, from: unknown, to: unknown): bigint[] {
  const low = asInt("..", from);
  const high = asInt("..", to);
  spend(budget, Math.max(Number(high - low) + 1, 0));
  const items: bigint[] = [];
  for (let item = low; item <= high; item++) items.push(item);
  return items;
}

export function testText(
  budget: Budget,
  operator: "contains" | "startsWith" | "endsWith",
  left: unknown,
  right: unknown,
): boolean {
  if (left === null || right === null) return false;
  if (operator === "contains" && isList(left)) return isIn(budget, right, left);
  if (typeof left !== "string" || typeof right !== "string") return mismatch(operator, left, right);
  if (operator === "contains") {
    spendOnSearch(budget, left, right);
    return left.includes(right);
  }
  spendOnText(budget, right.length);
  return operator === "startsWith" ? left.startsWith(right) : left.endsWith(right);
}

/** A list's element or a string's byte, if there is one. A negative index counts from the end. */
export function elementAt(budget: Budget, from: string | readonly unknown[], index: unknown): unknown {
  if (!isNumeric(index)) return stop(`cannot index ${typeName(from)} by ${typeName(index)}`);
  const at = Number(asInt("[]", index));
  if (typeof from !== "string") return from.at(at);
  const byte = byteAt(budget, from, at);
  return byte === undefined ? undefined : BigInt(byte);
}

export function member(budget: Budget, from: unknown, key: unknown): unknown {
  if (isRecord(from)) return own(from, asKey("[]", key)) ?? null;
  if (typeof from !== "string" && !isList(from)) return stop(`cannot read a field or an element of ${typeName(from)}`);
  const element = elementAt(budget, from, key);
  return element === undefined ? stop("the index is out of range") : element;
}

export function slice(budget: Budget, of: unknown, from: unknown, to: unknown): unknown {
  const start = Number(asInt("[:]", from));
  const end = to === undefined ? Infinity : Number(asInt("[:]", to));
  if (typeof of === "string") return sliceBytes(budget, of, start, end);
  if (!isList(of)) return mismatch("[:]", of);
  spend(budget, of.length);
  return of.slice(start, end);
}

/** What a predicate runs over. As in Go, a string is its bytes, and a map will do only when it is empty. */
export function elements(budget: Budget, name: string, value: unknown): readonly unknown[] {
  if (isList(value)) return value;
  if (typeof value === "string") return toBytes(budget, value).map(BigInt);
  return isRecord(value) && keysOf(budget, value).length === 0 ? [] : mismatch(name, value);
}
