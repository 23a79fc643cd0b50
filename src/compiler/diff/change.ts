export const IMPACTS = ["widened", "changed", "narrowed"] as const;

/** `widened` is also what a change is called when it may widen access and cannot be shown not to. */
export type Impact = (typeof IMPACTS)[number];

export interface Detail {
  impact: Impact;
  text: string;
}

export interface Change {
  /** The gravest of its details. */
  impact: Impact;
  kind: "role" | "grant" | "binding" | "provider" | "user" | "account" | "setting" | "test identity";
  name: string;
  details: Detail[];
}

export function gravestFirst<T extends { impact: Impact }>(items: T[]): T[] {
  return items.toSorted((a, b) => IMPACTS.indexOf(a.impact) - IMPACTS.indexOf(b.impact));
}

/** No change if there are no details. */
export function change(kind: Change["kind"], name: string, found: Detail[]): Change[] {
  const details = gravestFirst([...new Map(found.map((detail) => [detail.text, detail])).values()]);
  return details[0] ? [{ impact: details[0].impact, kind, name, details }] : [];
}

export function when(condition: boolean, impact: Impact, text: string): Detail[] {
  return condition ? [{ impact, text }] : [];
}

export function missingFrom<T>(some: readonly T[], others: readonly T[]): T[] {
  const present = new Set(others);
  return some.filter((item) => !present.has(item));
}

/** For a list in which more entries mean more access. */
export function listDetails(noun: string, before: readonly string[], after: readonly string[]): Detail[] {
  return [
    ...missingFrom(after, before).map((item): Detail => ({ impact: "widened", text: `adds ${noun} ${item}` })),
    ...missingFrom(before, after).map((item): Detail => ({ impact: "narrowed", text: `drops ${noun} ${item}` })),
  ];
}

/** For a number of which more means more access. Absent or negative is no limit. */
export function amountDetails(
  noun: string,
  before: number | undefined,
  after: number | undefined,
  unit = "",
): Detail[] {
  const [was = Number.POSITIVE_INFINITY, is = Number.POSITIVE_INFINITY] = [before, after].map((n) =>
    n !== undefined && n >= 0 ? n : undefined,
  );
  const shown = (amount: number): string => (Number.isFinite(amount) ? `${amount}${unit}` : "unlimited");
  return when(was !== is, is > was ? "widened" : "narrowed", `${noun} goes from ${shown(was)} to ${shown(is)}`);
}

/** Each name in either, with its value on both sides. */
export function paired<T>(before: [string, T][], after: [string, T][]): [string, T | undefined, T | undefined][] {
  const [was, is] = [new Map(before), new Map(after)];
  return [...new Set([...is.keys(), ...was.keys()])].map((name) => [name, was.get(name), is.get(name)]);
}

export function byName<T extends { name: string }>(items: T[]): [string, T][] {
  return items.map((item) => [item.name, item]);
}
