import type { FunctionName, LoopName } from "../../policy/expr/ast.ts";
import { either, elementOf, type Kind, mayBe, NUMBER, type Type } from "./types.ts";

/** With no kinds, it takes anything. */
type Parameter = readonly [name: string, kinds?: readonly Kind[]];

interface Signature {
  parameters: readonly Parameter[];
  /** How many must be given; all, by default. */
  required?: number;
  /** The last parameter repeats. */
  variadic?: true;
  result: Type | ((args: readonly Type[]) => Type);
}

const text = (name: string): Parameter => [name, ["string"]];
const TEXT = text("text");
const LIST: Parameter = ["list", ["array"]];
const MAP: Parameter = ["map", ["map"]];
const LIMIT: Parameter = ["limit", ["int"]];
const CONVERTIBLE: Parameter = ["value", ["string", ...NUMBER]];

const EXTREME: Signature = {
  parameters: [["number", ["array", ...NUMBER]]],
  variadic: true,
  result: (args) => (args.every((type) => mayBe(type, NUMBER)) ? args.reduce(either) : "any"),
};

export const SIGNATURES: Readonly<Record<FunctionName, Signature>> = {
  hasRole: { parameters: [text("name"), text("client")], required: 1, result: "bool" },
  inGroup: { parameters: [text("path")], result: "bool" },
  len: { parameters: [["value", ["string", "array", "map"]]], result: "int" },
  lower: { parameters: [TEXT], result: "string" },
  upper: { parameters: [TEXT], result: "string" },
  trim: { parameters: [TEXT, text("characters")], required: 1, result: "string" },
  trimPrefix: { parameters: [TEXT, text("prefix")], required: 1, result: "string" },
  trimSuffix: { parameters: [TEXT, text("suffix")], required: 1, result: "string" },
  split: { parameters: [TEXT, text("separator"), LIMIT], required: 2, result: { element: "string" } },
  replace: { parameters: [TEXT, text("old"), text("new"), LIMIT], required: 3, result: "string" },
  hasPrefix: { parameters: [TEXT, text("prefix")], result: "bool" },
  hasSuffix: { parameters: [TEXT, text("suffix")], result: "bool" },
  indexOf: { parameters: [TEXT, text("part")], result: "int" },
  join: { parameters: [LIST, text("separator")], required: 1, result: "string" },
  keys: { parameters: [MAP], result: { element: "any" } },
  values: { parameters: [MAP], result: { element: "any" } },
  first: { parameters: [LIST], result: "any" },
  last: { parameters: [LIST], result: "any" },
  get: { parameters: [["from", ["array", "map"]], ["key"]], result: "any" },
  int: { parameters: [CONVERTIBLE], result: "int" },
  float: { parameters: [CONVERTIBLE], result: "float" },
  string: { parameters: [["value"]], result: "string" },
  type: { parameters: [["value"]], result: "string" },
  abs: { parameters: [["number", NUMBER]], result: ([type = "any"]) => type },
  min: EXTREME,
  max: EXTREME,
};

/** Each gives its result's type from those of its list and its predicate. */
export const LOOPS: Readonly<Record<LoopName, (list: Type, body: Type) => Type>> = {
  all: () => "bool",
  any: () => "bool",
  one: () => "bool",
  none: () => "bool",
  filter: (list) => ({ element: elementOf(list) }),
  map: (_list, body) => ({ element: body }),
  count: () => "int",
  find: (list) => elementOf(list),
};

export const CALLABLE_NAMES: readonly string[] = [...Object.keys(LOOPS), ...Object.keys(SIGNATURES)];

export function isFunctionName(name: string): name is FunctionName {
  return Object.hasOwn(SIGNATURES, name);
}

export function isLoopName(name: string): name is LoopName {
  return Object.hasOwn(LOOPS, name);
}

/** As the docs and the diagnostics show it: `trim(text[, characters])`. */
export function usage(name: FunctionName | LoopName): string {
  if (isLoopName(name)) return name === "count" ? "count(list[, predicate])" : `${name}(list, predicate)`;
  const { parameters, required = parameters.length, variadic } = SIGNATURES[name];
  const names = parameters.map(([parameter]) => parameter);
  const optional = names.slice(required).map((parameter) => `[, ${parameter}]`);
  return `${name}(${names.slice(0, required).join(", ")}${optional.join("")}${variadic ? ", ..." : ""})`;
}

/** The fields of `$client` and `$nats`. One that the server leaves out is nil. */
export const CONNECTION_FIELDS: Readonly<Record<"$client" | "$nats", Readonly<Record<string, Type>>>> = {
  $client: {
    host: "string",
    id: "float",
    user: "string",
    name: "string",
    tags: { element: "string" },
    name_tag: "string",
    kind: "string",
    type: "string",
    mqtt_id: "string",
  },
  $nats: {
    name: "string",
    host: "string",
    id: "string",
    version: "string",
    cluster: "string",
    tags: { element: "string" },
  },
};

/** The fields of `$client` that come straight from its CONNECT. */
export const CLIENT_CONTROLLED: readonly string[] = ["name", "user", "mqtt_id"];
