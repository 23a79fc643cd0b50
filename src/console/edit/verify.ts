// Reads an edited file back as the compiler does, and holds it against what was meant.
import { isDeepStrictEqual } from "node:util";
import { quote } from "../../compiler/diagnostic.ts";
import { isRecord } from "../../policy/claims.ts";
import { isRefusal, type Refusal, refuse } from "../refusal.ts";
import { type Entry, entriesOf, type ItemEdit, NOUNS, respell } from "./items.ts";
import { type Line, textOf } from "./revision.ts";
import { rewrite } from "./rewrite.ts";

/** The file with the edit made, provided that nothing else in it has changed its meaning. */
export function applyEdit(lines: Line[], edit: ItemEdit): Line[] | Refusal {
  const { list, file, before, after } = edit;
  const what = `the ${NOUNS[list]} ${quote(String((before ?? after)?.name))}`;
  const old = entriesOf({ path: file, text: textOf(lines) });
  if ("diagnostics" in old) return refuse("does_not_compile", `${file} has errors. Mend them first.`, old.diagnostics);
  const listed = (entries: Entry[]): Entry[] => entries.filter((entry) => entry.list === list);

  const position = before
    ? listed(old.entries).findIndex(({ value }) => isDeepStrictEqual(respell(list, value), before))
    : listed(old.entries).length;
  if (position < 0) {
    const message = `In ${file}, ${what} has changed on disk since you began to edit it. Revert it and edit it again.`;
    return refuse("changed_on_disk", message);
  }
  const revised = rewrite(lines, edit, position);
  if (isRefusal(revised)) return revised;

  const unsupported = refuse(
    "unsupported_yaml",
    `The console cannot write ${what} into ${file} safely. Edit the file.`,
  );
  const shared = (how: string): Refusal => refuse("shared_yaml", `In ${file}, ${what} ${how}. Edit the file instead.`);
  const fresh = entriesOf({ path: file, text: textOf(revised) });
  if ("diagnostics" in fresh) {
    const lostAnchor = fresh.diagnostics.some(({ message }) => message.includes("anchor"));
    return lostAnchor ? shared("holds a YAML anchor that is used further down") : unsupported;
  }
  const [was, is] = [listed(old.entries)[position], after && listed(fresh.entries)[position]];
  const [others, othersNow] = [old.entries.filter((e) => e !== was), fresh.entries.filter((e) => e !== is)];
  if (others.length !== othersNow.length) return unsupported;
  const hit = others.find((entry, index) => !isDeepStrictEqual(entry, othersNow[index]));
  if (hit) {
    const other = hit.name === undefined ? quote(hit.list) : `${quote(hit.name)} in ${hit.list}`;
    return shared(`shares a YAML anchor with ${other}, which would change too`);
  }
  // An item that is not valid is left for the compiler, which says why.
  const written = is && (respell(list, is.value) ?? after);
  const dropped = Object.keys(before ?? {}).filter((key) => after?.[key] === undefined);
  const lingers = dropped.some((key) => isRecord(is?.value) && key in is.value);
  if (!lingers && isDeepStrictEqual(written, after)) return revised;
  return textOf(lines).includes("<<") ? shared("takes a value from a YAML merge key (`<<`)") : unsupported;
}
