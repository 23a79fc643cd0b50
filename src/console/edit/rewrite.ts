// Carries out edits on a file's text, a step at a time.
import { isDeepStrictEqual } from "node:util";
import { isAlias, isMap, isScalar, isSeq, type ParsedNode, parseAllDocuments, type YAMLMap } from "yaml";
import { quote } from "../../compiler/diagnostic.ts";
import { isRecord } from "../../policy/claims.ts";
import { isRefusal, type Refusal, refuse } from "../refusal.ts";
import { type Batch, describe, type ItemEdit } from "./items.ts";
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

function locate({ sections }: Parsed): { section: Section; index: number; node: ParsedNode }[] {
  return sections.flatMap((section) => itemsOf(section).map((node, index) => ({ section, index, node })));
}

/** `positions` count the items of the edited list through the whole file. */
export function rewrite(lines: Line[], batch: Batch, positions: number[]): Line[] | Refusal {
  const [first] = batch;
  let parsed = parse(lines, first);
  let items = locate(parsed);
  const borrowed = (what: string): Refusal =>
    refuse("shared_yaml", `In ${first.file}, ${what} comes from a YAML anchor, which others may share. Edit the file.`);
  if (parsed.sections.some(({ pair }) => isAlias(pair.value))) return borrowed(quote(first.list));
  if (!first.before) {
    const splices = append(parsed, first);
    return isRefusal(splices) ? splices : applySplices(lines, splices);
  }

  const work: { position: number; steps: Step[] }[] = [];
  for (const [i, edit] of batch.entries()) {
    const position = positions[i] ?? -1;
    const found = items[position];
    if (found && !edit.after) return applySplices(lines, remove(parsed, found.section, found.index));
    if (!isMap(found?.node)) return borrowed(describe(edit));
    work.push({ position, steps: stepsBetween(edit, found.node) });
  }
  work.sort((a, b) => a.position - b.position);

  // Steps in different items do not overlap, so each item takes one on every parse.
  let revised = lines;
  for (let round = 0; work.some(({ steps }) => round < steps.length); round++) {
    if (round > 0) {
      parsed = parse(revised, first);
      items = locate(parsed);
    }
    const splices = work.flatMap(({ position, steps }) => {
      const item = items[position]?.node;
      return (isMap(item) && steps[round]?.(parsed, item)) || [];
    });
    revised = applySplices(revised, splices);
  }
  return revised;
}

function remove(sheet: Sheet, { root, pair }: Section, index: number): Splice[] {
  return isSeq(pair.value)
    ? removeEntry(sheet, pair.value, index, pair)
    : removeEntry(sheet, root, root.items.indexOf(pair));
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

function stepsBetween({ before = {}, after = {}, renames }: ItemEdit, item: YAMLMap.Parsed): Step[] {
  // Additions go first: the entry that they follow is then still there.
  const keys = [...new Set([...Object.keys(after), ...Object.keys(before)])];
  return keys.flatMap((key) => {
    const [old, fresh] = [before[key], after[key]];
    if (isDeepStrictEqual(old, fresh)) return [];
    if (fresh === undefined) return [removeKey(key)];
    const isList = Array.isArray(fresh) && isSeq(pairOf(item, key)?.value);
    if (!isList) return [setKey(key, fresh)];
    return listSteps(key, Array.isArray(old) ? old : [], fresh, key === "rbac_policies" ? renames : undefined);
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

/** For a role or a group that is written over several lines, which may hold comments. */
function setFlag(element: unknown, node: YAMLMap.Parsed): Step {
  const flag = pairOf(node, "path") ? "extend_children" : "required";
  return isRecord(element) && element[flag] === true ? setKey(flag, true) : removeKey(flag);
}

/** Elements that stay, renamed or not, keep their place, their spelling and their comments. A new one inherits none. */
function listSteps(key: string, old: unknown[], fresh: unknown[], renames: ItemEdit["renames"]): Step[] {
  const at = (index: number, value: unknown): Step => {
    return (sheet, item) => {
      const pair = pairOf(item, key);
      if (!pair || !isSeq(pair.value)) return [];
      if (value === undefined) return removeEntry(sheet, pair.value, index, pair);
      const node = pair.value.items[index];
      if (isMap(node) && !node.flow && !pairOf(node, "<<")) return setFlag(value, node)(sheet, node);
      return node ? replaceItem(sheet, node, value) : addEntry(sheet, pair.value, value);
    };
  };
  const changes: Step[] = [];
  const removals: Step[] = [];
  let next = 0;
  for (const [index, element] of old.entries()) {
    const isSame = next < fresh.length && identityOf(renames?.get(element) ?? element) === identityOf(fresh[next]);
    if (!isSame) removals.unshift(at(index, undefined));
    else if (!isDeepStrictEqual(element, fresh[next++])) changes.push(at(index, fresh[next - 1]));
  }
  return [...changes, ...fresh.slice(next).map((element) => at(Number.POSITIVE_INFINITY, element)), ...removals];
}
