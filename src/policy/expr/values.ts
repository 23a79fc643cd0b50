// Values are JSON's, plus bigint. As in Go, a JSON number is a float64; an int (a bigint here) has 64 bits and wraps.
import { isRecord } from "../claims.ts";
import { type Budget, descend, spend, spendOnText, stop } from "./budget.ts";

export type Numeric = number | bigint;

export function isNumeric(value: unknown): value is Numeric {
  return typeof value === "number" || typeof value === "bigint";
}

export function isList(value: unknown): value is readonly unknown[] {
  return Array.isArray(value);
}

export function typeName(value: unknown): string {
  switch (typeof value) {
    case "string":
      return "string";
    case "boolean":
      return "bool";
    case "number":
      return "float";
    case "bigint":
      return "int";
    default:
      return isList(value) ? "array" : isRecord(value) ? "map" : "nil";
  }
}

export function mismatch(operator: string, ...operands: unknown[]): never {
  return stop(`cannot apply ${operator} to ${operands.map(typeName).join(" and ")}`);
}

export function asBoolean(operator: string, value: unknown): boolean {
  return typeof value === "boolean" ? value : mismatch(operator, value);
}

export function asString(operator: string, value: unknown): string {
  return typeof value === "string" ? value : mismatch(operator, value);
}

/** Truncates a float. Past 64 bits Go's result depends on the processor, so that is an error. */
export function asInt(operator: string, value: unknown): bigint {
  if (typeof value === "bigint") return value;
  if (typeof value !== "number") return mismatch(operator, value);
  return value >= -(2 ** 63) && value < 2 ** 63
    ? BigInt(Math.trunc(value))
    : stop(`${operator}: no int holds this float`);
}

/** Go reads a nil key as the empty string. */
export function asKey(operator: string, key: unknown): string {
  return key === null ? "" : typeof key === "string" ? key : stop(`${operator}: a map key cannot be ${typeName(key)}`);
}

export function keysOf(budget: Budget, map: Record<string, unknown>): string[] {
  const keys = Object.keys(map);
  // Listing a large map's keys sorts them by insertion order, which is several times a plain step.
  spend(budget, 4 * keys.length);
  return keys;
}

/** Inside a map expr-lang falls back on reflect.DeepEqual (`exact`), to which an int never equals a float. */
export function equal(budget: Budget, left: unknown, right: unknown, exact = false, depth = 0): boolean {
  if (typeof left === "string") {
    if (typeof right !== "string" || left.length !== right.length) return false;
    spendOnText(budget, left.length);
    return left === right;
  }
  if (isNumeric(left)) {
    return typeof left === typeof right ? left === right : !exact && isNumeric(right) && Number(left) === Number(right);
  }
  return typeof left === "object" ? equalInside(budget, left, right, exact, depth) : left === right;
}

/** Apart from `equal`, whose every call would otherwise allocate for these closures. */
function equalInside(budget: Budget, left: unknown, right: unknown, exact: boolean, depth: number): boolean {
  if (isList(left)) {
    if (!isList(right) || left.length !== right.length) return false;
    return left.every((item, index) => equal(budget, item, right[index], exact, descend(budget, depth)));
  }
  if (isRecord(left)) {
    if (!isRecord(right)) return false;
    const keys = keysOf(budget, left);
    return (
      keys.length === keysOf(budget, right).length &&
      keys.every(
        (key) => Object.hasOwn(right, key) && equal(budget, left[key], right[key], true, descend(budget, depth)),
      )
    );
  }
  return left === right;
}

/** A copy that `JSON.stringify` accepts: ints become numbers. */
export function toJson(budget: Budget, value: unknown, depth = 0): unknown {
  if (typeof value === "bigint") return Number(value);
  if (typeof value === "string") spendOnText(budget, value.length);
  if (isList(value)) return value.map((item) => toJson(budget, item, descend(budget, depth)));
  if (!isRecord(value)) return value;
  return Object.fromEntries(
    keysOf(budget, value).map((key) => [key, toJson(budget, value[key], descend(budget, depth))]),
  );
}
