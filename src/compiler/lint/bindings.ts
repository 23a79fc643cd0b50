import type { Binding, Bundle } from "../../policy/bundle.ts";
import { criterionKey } from "../criteria.ts";
import { quote } from "../diagnostic.ts";
import { byRarity, fileUnder } from "../filing.ts";
import type { Context } from "../references.ts";
import type { Cursor } from "../yaml/cursor.ts";

interface Rival {
  binding: Binding;
  cursor: Cursor;
  position: number;
  keys: string[];
  required: string[];
}

const FALLBACK = "";

export function lintBindings(bundle: Bundle, { model, report }: Context): void {
  const rivals = model.role_binding.flatMap(({ cursor }, position): Rival[] => {
    const binding = bundle.bindings[position];
    if (!binding) return [];
    const required = binding.match.filter((criterion) => criterion.required).map(criterionKey);
    return [{ binding, cursor, position, keys: binding.match.map(criterionKey), required }];
  });
  const shadowOf = shadowFinder(bundle, rivals);
  for (const rival of rivals) {
    const { cursor, keys, required } = rival;
    const shadow = shadowOf(rival);
    if (shadow) {
      const message = `this binding can never win: ${quote(shadow.binding.name)} goes before it for every token`;
      const help = bundle.strategy === "strict" && keys.length > 0 ? "put the narrower binding first" : undefined;
      report.warn("unreachable_binding", cursor, message, help, shadow.cursor);
    } else if (bundle.strategy === "best_match" && keys.length > Math.max(1, required.length)) {
      const message = `under best_match, a token that meets ${Math.max(1, required.length)} of these ${keys.length} criteria can win this binding`;
      const help = "set `role_binding_matching_strategy: strict`, or mark the entries `required: true`";
      report.warn("partial_match", cursor.key("match"), message, help);
    }
  }
}

/** Finds a binding that wins whenever the given one could. */
function shadowFinder({ strategy, providers }: Bundle, rivals: Rival[]): (rival: Rival) => Rival | undefined {
  const strict = strategy === "strict";
  const rarestFirst = byRarity(
    rivals.flatMap(({ keys }) => keys),
    (key) => [key],
  );
  const rarest = ({ keys }: Rival): string[] => [rarestFirst(keys)[0] ?? FALLBACK];
  const every = ({ keys }: Rival): string[] => (keys.length > 0 ? keys : [FALLBACK]);
  // Under strict a subset of the criteria shadows, and under best_match a superset.
  const files = new Map<string, Rival[]>();
  for (const rival of rivals) for (const key of (strict ? rarest : every)(rival)) fileUnder(files, key, rival);

  const within = (some: string[], all: string[]): boolean => some.every((key) => all.includes(key));
  const served = ({ binding }: Rival): string[] => binding.providers ?? providers.map(({ name }) => name);
  const beats = (other: Rival, rival: Rival): boolean => {
    if (!within(served(rival), served(other))) return false;
    if (strict) return other.position < rival.position && within(other.keys, rival.keys);
    const held = rival.keys.length === 1 ? rival.keys : rival.required;
    const winsTie = other.keys.length > rival.keys.length || other.position < rival.position;
    return winsTie && within(rival.keys, other.keys) && within(other.required, held);
  };
  return (rival) => {
    for (const key of (strict ? every : rarest)(rival)) {
      const shadow = files.get(key)?.find((other) => beats(other, rival));
      if (shadow) return shadow;
    }
    return undefined;
  };
}
