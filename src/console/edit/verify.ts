// Reads an edited file back as the compiler does, and holds it against what was meant.
import { isDeepStrictEqual } from "node:util";
import { quote } from "../../compiler/diagnostic.ts";
import { isRecord } from "../../policy/claims.ts";
import { isRefusal, type Refusal, refuse } from "../refusal.ts";
import { type Batch, describe, type Entry, entriesOf, type ItemEdit, respell } from "./items.ts";
import { type Line, textOf } from "./revision.ts";
import { rewrite } from "./rewrite.ts";

/** Where the item stands as the page loaded it, or where a new one will. */
function positionOf({ list, before }: ItemEdit, entries: Entry[]): number {
  if (!before) return entries.length;
  return entries.findIndex(
    ({ name, value }) => name === before.name && isDeepStrictEqual(respell(list, value), before),
  );
}

function isAsMeant({ list, before = {}, after }: ItemEdit, entry: Entry | undefined): boolean {
  if (!after) return true;
  const value = entry?.value;
  if (!isRecord(value) || Object.keys(before).some((key) => !(key in after) && key in value)) return false;
  // An item that is not valid is left for the compiler, which says why.
  return isDeepStrictEqual(respell(list, value) ?? after, after);
}

/** The file with the edits made, provided that nothing else in it has changed its meaning. */
export function applyBatch(lines: Line[], batch: Batch): Line[] | Refusal {
  const [first] = batch;
  const { list, file } = first;
  const old = entriesOf({ path: file, text: textOf(lines) });
  if ("diagnostics" in old) return refuse("does_not_compile", `${file} has errors. Mend them first.`, old.diagnostics);
  const listedBefore = old.entries.filter((entry) => entry.list === list);
  const positions = batch.map((edit) => positionOf(edit, listedBefore));
  const stale = batch[positions.indexOf(-1)];
  if (stale) {
    const message = `In ${file}, ${describe(stale)} has changed on disk since you began to edit it.`;
    return refuse("changed_on_disk", `${message} Revert it and edit it again.`);
  }
  const revised = rewrite(lines, batch, positions);
  if (isRefusal(revised)) return revised;

  const what = describe(first) + (batch.length > 1 ? ", or another that you changed," : "");
  const unsupported = refuse(
    "unsupported_yaml",
    `The console cannot write ${what} into ${file} safely. Edit the file.`,
  );
  const shared = (why: string): Refusal => refuse("shared_yaml", `In ${file}, ${why}. Edit the file instead.`);
  const fresh = entriesOf({ path: file, text: textOf(revised) });
  if ("diagnostics" in fresh) {
    const lostAnchor = fresh.diagnostics.some(({ message }) => message.includes("anchor"));
    return lostAnchor ? shared(`${what} holds a YAML anchor that is used further down`) : unsupported;
  }
  const listedAfter = fresh.entries.filter((entry) => entry.list === list);
  const results = positions.map((position) => first.after && listedAfter[position]);
  const edited = new Set([...positions.map((position) => listedBefore[position]), ...results]);
  const others = old.entries.filter((entry) => !edited.has(entry));
  const othersNow = fresh.entries.filter((entry) => !edited.has(entry));
  if (others.length !== othersNow.length) return unsupported;
  const hit = others.find((entry, index) => !isDeepStrictEqual(entry, othersNow[index]));
  if (hit) {
    const other = hit.name === undefined ? quote(hit.list) : `${quote(hit.name)} in ${hit.list}`;
    return shared(`${what} shares a YAML anchor with ${other}, which would change too`);
  }
  const missed = batch.find((edit, index) => !isAsMeant(edit, results[index]));
  if (!missed) return revised;
  const borrows = /<<|[\s[,]\*\w/.test(textOf(lines));
  return borrows ? shared(`${describe(missed)} takes a value from a YAML alias or merge key`) : unsupported;
}
