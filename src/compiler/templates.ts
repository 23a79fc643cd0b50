import type { Filter, Rule, Template, Variable } from "../policy/bundle.ts";
import { FILTERS } from "../policy/encodings.ts";
import { isReserved } from "../policy/resources.ts";
import { quote } from "./diagnostic.ts";
import type { Report } from "./report.ts";
import { keysOf } from "./schema/values.ts";
import { didYouMean } from "./suggest.ts";
import type { Cursor } from "./yaml/cursor.ts";

/** Text whose variables are replaced by markers that pass for part of a token, so it can be checked as plain text. */
export interface Marked {
  text: string;
  variables: Variable[];
  toTemplate(text: string): Template;
}

const FIELDS = {
  user: ["id"],
  account: ["id"],
  role: ["name"],
  claims: [],
  client: ["host", "id", "user", "name", "tags", "name_tag", "kind", "type", "mqtt_id"],
  nats: ["name", "host", "id", "version", "cluster", "tags"],
} satisfies Record<Variable["scope"], string[]>;

const KNOWN = Object.entries(FIELDS).flatMap(([scope, fields]) => fields.map((field) => `${scope}.${field}`));
const CLIENT_PICKS = ["client.name", "client.user", "client.mqtt_id"];
const NEVER_A_TOKEN = ["client.host", "nats.version"];
const MAX_LENGTH = 4096;

/** `undefined` once the faults are reported. */
export function markVariables(written: string, cursor: Cursor, report: Report): Marked | undefined {
  if (written.length > MAX_LENGTH) {
    report.error("too_large", cursor, `a subject or resource has at most ${MAX_LENGTH} characters`);
    return undefined;
  }
  if (!written.includes("{{")) return { text: written, variables: [], toTemplate: (text) => text };
  let marker = "VAR";
  while (written.includes(marker)) marker += "X";
  const errorsBefore = report.errorCount;
  const variables = new Map<string, Variable>();
  const mark = (whole: string, body: string | undefined, offset: number): string => {
    const at = cursor.within(offset, whole.length);
    if (body === undefined) report.error("unknown_variable", at, "this `{{` is not closed", "end it with `}}`");
    if (body?.trim() === '"{{"') return "{{";
    const variable = body === undefined ? undefined : parseVariable(body, at, report);
    const key = JSON.stringify(variable);
    if (variable) variables.set(key, variable);
    return `${marker}${[...variables.keys()].indexOf(key)}V`;
  };
  const text = written.replace(/\{\{(?:(.*?)\}\})?/g, mark);
  if (report.errorCount > errorsBefore) return undefined;
  const markers = new RegExp(`${marker}(\\d+)V`);
  const toTemplate = (marked: string): Template => {
    const parts = marked.split(markers).map((part, i) => (i % 2 === 1 ? Number(part) : part));
    return parts.length === 1 ? marked : parts.filter((part) => part !== "");
  };
  return { text, variables: [...variables.values()], toTemplate };
}

function parseVariable(body: string, at: Cursor, report: Report): Variable | undefined {
  const [name = "", ...filterNames] = body.split("|").map((part) => part.trim());
  const scope = keysOf(FIELDS).find((each) => name.startsWith(`${each}.`));
  const field = name.slice((scope?.length ?? 0) + 1);
  if (!scope || (scope === "claims" ? !/^\S+$/.test(field) : !KNOWN.includes(name))) {
    const help = didYouMean(name, [...KNOWN, `claims.${name.split(".").at(-1) || "NAME"}`]);
    report.error("unknown_variable", at, `unknown variable ${quote(name)}`, help);
    return undefined;
  }
  const filters: Filter[] = [];
  for (const written of filterNames) {
    const filter = keysOf(FILTERS).find((each) => each === written);
    if (filter) filters.push(filter);
    else report.error("unknown_variable", at, `unknown filter ${quote(written)}`, didYouMean(written, keysOf(FILTERS)));
  }
  if (NEVER_A_TOKEN.includes(name) && filters.every((filter) => filter === "lower")) {
    report.error("unfillable_variable", at, `${name} is never a subject token`, `write {{ ${name} | base64url }}`);
  }
  if (CLIENT_PICKS.includes(name)) {
    const help = "use user.id or a claim for anything that keeps users apart";
    report.warn("client_controlled", at, `the client picks ${name} itself, so it can pick anyone's`, help);
  }
  return { scope, field, filters };
}

/** A check at login, unless the name has no variable or is meant to be a reserved one. */
export function guardsFor(kind: "subject" | "stream", name: string, marked: Marked): Rule["guards"] {
  const text = marked.toTemplate(kind === "subject" ? (name.split(".")[0] ?? "") : name);
  if (typeof text === "string") return undefined;
  const [start] = text;
  return typeof start === "string" && isReserved(kind, `${start}x`) ? undefined : [{ kind, text }];
}
