// The kinds of value that policy files are made of.
import { z } from "zod";
import { WARNINGS } from "../codes.ts";
import { parseDuration } from "../duration.ts";
import { didYouMean } from "../suggest.ts";

/** Marks an issue's message as `message HELP help`. */
export const HELP = "\u0000";

/** A map with no other keys. An unknown key's issue carries the known ones, for the suggestion. */
export function map<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const known = Object.keys(shape).join(" ");
  return z.strictObject(shape, { error: (issue) => (issue.code === "unrecognized_keys" ? known : undefined) });
}

/** One value may stand for a list of one. */
export function many<T>(item: z.ZodType<T>, least = 0): z.ZodType<T[]> {
  const list = z.array(item).min(least, "the list must not be empty");
  return z.union([list, item.transform((one) => [one])]);
}

export const anyText: z.ZodType<string> = z.union([z.string(), z.number(), z.boolean()]).transform(String);

export const text: z.ZodType<string> = anyText.refine((value) => value !== "", "the value must not be empty");

export const name: z.ZodType<string> = text.refine(
  (value) => value === value.trim() && !/\p{Cc}/u.test(value),
  "a name has no control characters, and no white space at its ends",
);

/** Text that `parse` turns into something else, or refuses by returning `undefined`. */
export function parsed<T>(parse: (written: string) => T | undefined, message: string, help: string): z.ZodType<T> {
  return anyText.transform((written, context) => {
    const value = parse(written);
    if (value === undefined) context.addIssue({ code: "custom", message: message + HELP + help });
    return value ?? z.NEVER;
  });
}

/** Ignores letter case. */
export function oneOf<const T extends string>(
  values: readonly T[],
  refused: Record<string, string> = {},
): z.ZodType<T> {
  const anyCase = (value: string): string => value.replace(/[a-z]/gi, (c) => `[${c.toLowerCase()}${c.toUpperCase()}]`);
  return z
    .string()
    .meta({ anyOf: [{ enum: [...values] }, { pattern: `^(${values.map(anyCase).join("|")})$|\\$\\{` }] })
    .transform((written, context) => {
      const value = values.find((each) => each.toLowerCase() === written.toLowerCase());
      const reason = Object.entries(refused).find(([each]) => each === written.toLowerCase())?.[1];
      const help = reason ?? didYouMean(written, values) ?? "";
      if (value === undefined) context.addIssue({ code: "custom", message: `not one of the choices${HELP}${help}` });
      return value ?? z.NEVER;
    });
}

export function keysOf<K extends string>(table: Record<K, unknown>): K[] {
  return Object.keys(table).filter((key): key is K => Object.hasOwn(table, key));
}

/** Also as text, which is what an environment variable gives. */
export const flag: z.ZodType<boolean> = z.union([
  z.boolean(),
  oneOf(["true", "false"]).transform((value) => value === "true"),
]);

/** In seconds. */
export function duration(least: number): z.ZodType<number> {
  const inRange = (written: string): number | undefined => {
    const seconds = parseDuration(written);
    return seconds !== undefined && seconds >= least && seconds <= 3650 * 86_400 ? seconds : undefined;
  };
  const range = least >= 1 ? `from ${least}s to 3650d` : least > 0 ? "above 0, up to 3650d" : "up to 3650d";
  return parsed(inRange, `expected a duration ${range}`, "write a number and a unit: 90s, 15m, 1h30m, 7d");
}

/** From `least`, or -1 for no limit. */
export function count(least: number): z.ZodType<number> {
  const inRange = (written: string): number | undefined =>
    written === "-1" || (/^\d{1,10}$/.test(written) && Number(written) >= least && Number(written) < 2 ** 31)
      ? Number(written)
      : undefined;
  return parsed(inRange, `expected a whole number from ${least}`, "write digits alone, or -1 for no limit");
}

/** Keys that anything with a name may have. */
export const NOTES = {
  description: anyText.optional().describe("For readers. It has no effect."),
  accept_warnings: many(oneOf(keysOf(WARNINGS)))
    .optional()
    .describe("Warnings that are understood and accepted here."),
};
