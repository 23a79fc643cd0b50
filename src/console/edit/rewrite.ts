// Carries out one edit on a file's text, a step at a time.
import { isDeepStrictEqual } from "node:util";
import { isAlias, isMap, isScalar, isSeq, type ParsedNode, parseAllDocuments, type YAMLMap } from "yaml";
import { quote } from "../../compiler/diagnostic.ts";
import { isRefusal, type Refusal, refuse } from "../refusal.ts";
import { type ItemEdit, NOUNS, type Written } from "./items.ts";
import type { ParsedPair } from "./layout.ts";
import { applySplices, type Line, textOf } from "./revision.ts";
import {
  addEntry,
  addSection,
  removeEntry,
  replaceItem,
  replaceValue,
  type Sheet,
  type Splice,
  startList,
} from "./splices.ts";

interface Section {
  root: YAMLMap.Parsed;
  pair: ParsedPair;
}

interface Parsed extends Sheet {
  roots: (ParsedNode | null)[];
  /** The edited list, in each document that has it. */
  sections: Section[];
}

/** One change inside the item. Its offsets hold only until the next, so each step gets a fresh parse. */
type Step = (sheet: Sheet, item: YAMLMap.Parsed) => Splice[];

function pairOf(map: YAMLMap.Parsed, key: string): ParsedPair | undefined {
  return map.items.find((pair) => isScalar(pair.key) && pair.key.value === key);
}

function parse(lines: Line[], { list, file }: ItemEdit): Parsed {
  const text = textOf(lines);
  const roots = parseAllDocuments(text, { uniqueKeys: false, schema: "core" }).map(({ contents }) => contents);
  const sections = roots.flatMap((root) => {
    const pair = isMap(root) && pairOf(root, list);
    return pair ? [{ root, pair }] : [];
  });
  return { text, isJson: /\.json$/i.test(file), roots, sections };
}

function itemsOf({ pair: { value } }: Section): ParsedNode[] {
  if (isSeq(value)) return value.items;
  return isMap(value) || isAlias(value) ? [value] : [];
}

/** `position` counts the items of the edited list through the whole file. A new item has none. */
export function rewrite(lines: Line[], edit: ItemEdit, position: number): Line[] | Refusal {
  const { list, file, before, after } = edit;
  let parsed = parse(lines, edit);
  const borrowed = (what: string): Refusal =>
    refuse("shared_yaml", `In ${file}, ${what} comes from a YAML anchor, which others may share. Edit it in the file.`);
  if (parsed.sections.some(({ pair }) => isAlias(pair.value))) return borrowed(quote(list));
  if (!before) {
    const splices = append(parsed, edit);
    return isRefusal(splices) ? splices : applySplices(lines, splices);
  }

  const find = (): { section: Section; index: number; node: ParsedNode } | undefined =>
    parsed.sections.flatMap((section) => itemsOf(section).map((node, index) => ({ section, index, node })))[position];
  const what = `the ${NOUNS[list]} ${quote(String(before.name))}`;
  const found = find();
  if (!found) return borrowed(what);
  if (!after) {
    const { root, pair } = found.section;
    const splices = isSeq(pair.value)
      ? removeEntry(parsed, pair.value, found.index, pair)
      : removeEntry(parsed, root, root.items.indexOf(pair));
    return applySplices(lines, splices);
  }
  if (!isMap(found.node)) return borrowed(what);

  let revised = lines;
  for (const step of stepsBetween(before, after, found.node)) {
    if (revised !== lines) parsed = parse(revised, edit);
    const item = find()?.node;
    if (isMap(item)) revised = applySplices(revised, step(parsed, item));
  }
  return revised;
}

function append(parsed: Parsed, { list, file, after }: ItemEdit): Splice[] | Refusal {
  const section = parsed.sections.at(-1);
  if (section) {
    const { root, pair } = section;
    const isStarted = isSeq(pair.value) && (pair.value.items.length > 0 || root.flow);
    return isStarted && isSeq(pair.value) ? addEntry(parsed, pair.value, after) : startList(parsed, root, pair, after);
  }
  const root = parsed.roots.findLast((each) => isMap(each));
  if (root || !parsed.roots.some(isSeq)) return addSection(parsed, root, list, after);
  return refuse("unsupported_yaml", `${file} is a bare list, so it cannot hold ${quote(list)}. Choose another file.`);
}

function stepsBetween(before: Written, after: Written, item: YAMLMap.Parsed): Step[] {
  // Additions go first: the entry that they follow is then still there.
  const keys = [...new Set([...Object.keys(after), ...Object.keys(before)])];
  return keys.flatMap((key) => {
    const [old, fresh] = [before[key], after[key]];
    if (isDeepStrictEqual(old, fresh)) return [];
    if (fresh === undefined) return [removeKey(key)];
    const isList = Array.isArray(fresh) && isSeq(pairOf(item, key)?.value);
    return isList ? listSteps(key, Array.isArray(old) ? old : [], fresh) : [setKey(key, fresh)];
  });
}

function setKey(key: string, value: unknown): Step {
  return (sheet, item) => {
    const pair = pairOf(item, key);
    return pair ? replaceValue(sheet, item, pair, value) : addEntry(sheet, item, value, key);
  };
}

function removeKey(key: string): Step {
  return (sheet, item) => {
    const pair = pairOf(item, key);
    return pair ? removeEntry(sheet, item, item.items.indexOf(pair)) : [];
  };
}

/** A role or a group is still the same one after one of its flags has changed. */
function identityOf(element: unknown): string {
  const { name, path, client } = { name: element, ...Object(typeof element === "string" ? {} : element) };
  return JSON.stringify([path ?? name, client]);
}

/** Elements that stay keep their place, their spelling and their comments. */
function listSteps(key: string, old: unknown[], fresh: unknown[]): Step[] {
  const at = (index: number, value: unknown): Step => {
    return (sheet, item) => {
      const pair = pairOf(item, key);
      if (!pair || !isSeq(pair.value)) return [];
      if (value === undefined) return removeEntry(sheet, pair.value, index, pair);
      const node = pair.value.items[index];
      return node ? replaceItem(sheet, node, value) : addEntry(sheet, pair.value, value);
    };
  };
  const changes: Step[] = [];
  const removals: Step[] = [];
  let next = 0;
  for (const [index, element] of old.entries()) {
    const isWanted = fresh.slice(next).some((each) => identityOf(each) === identityOf(element));
    const isKnown = old.slice(index).some((each) => identityOf(each) === identityOf(fresh[next]));
    const isSame = next < fresh.length && identityOf(element) === identityOf(fresh[next]);
    // A new element before the end takes the place of one that went, as after a rename.
    if (!isSame && (isWanted || isKnown || next >= fresh.length)) removals.unshift(at(index, undefined));
    else if (!isDeepStrictEqual(element, fresh[next++])) changes.push(at(index, fresh[next - 1]));
  }
  return [...changes, ...fresh.slice(next).map((element) => at(Number.POSITIVE_INFINITY, element)), ...removals];
}
