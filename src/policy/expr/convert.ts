import { isRecord } from "../claims.ts";
import { type Budget, descend, spend, stop } from "./budget.ts";
import { compareText, join } from "./text.ts";
import { asInt, isList, isNumeric, keysOf, mismatch } from "./values.ts";

/** As Go's strconv.Atoi: no spaces, fraction or prefix. */
export function toInt(budget: Budget, value: unknown): bigint {
  if (typeof value !== "string") return asInt("int", value);
  spend(budget, value.length);
  const parsed = /^[+-]?0*\d{1,19}$/.test(value) ? BigInt(value) : undefined;
  return parsed !== undefined && parsed === BigInt.asIntN(64, parsed) ? parsed : stop("int: the string is no integer");
}

/** As Go's strconv.ParseFloat, without its hexadecimal form. */
export function toFloat(budget: Budget, value: unknown): number {
  if (isNumeric(value)) return Number(value);
  if (typeof value !== "string") return mismatch("float", value);
  spend(budget, value.length);
  if (/^nan$/i.test(value)) return Number.NaN;
  if (/^[+-]?inf(inity)?$/i.test(value)) return value.startsWith("-") ? -Infinity : Infinity;
  const digits = value.replace(/(?<=\d)_(?=\d)/g, "");
  const parsed = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(digits) ? Number(digits) : Number.NaN;
  return Number.isFinite(parsed) ? parsed : stop("float: the string is no number");
}

/** As Go's `%v`. */
export function toText(budget: Budget, value: unknown, depth = 0): string {
  if (typeof value === "number") {
    // Finding a float's shortest digits takes as long as about this many steps.
    spend(budget, 16);
    return floatText(value);
  }
  const inner = (item: unknown): string => toText(budget, item, descend(budget, depth));
  if (isList(value)) return `[${join(budget, value.map(inner), " ")}]`;
  if (!isRecord(value)) return String(value ?? "<nil>");
  const keys = keysOf(budget, value).sort((left, right) => {
    spend(budget, 1);
    return compareText(budget, left, right);
  });
  return `map[${join(
    budget,
    keys.map((key) => `${key}:${inner(value[key])}`),
    " ",
  )}]`;
}

function floatText(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "NaN" : value > 0 ? "+Inf" : "-Inf";
  if (value === 0) return Object.is(value, -0) ? "-0" : "0";
  const size = Math.abs(value);
  return size >= 1e-4 && size < 1e6 ? String(value) : value.toExponential().replace(/(?<=e[+-])(?=\d$)/, "0");
}
