import { own, type Rule, type Template, type Variable } from "./bundle.ts";
import { readClaim, scalarText } from "./claims.ts";
import type { Claims, Connection } from "./decision.ts";
import { FILTERS, isSafeToken } from "./encodings.ts";
import { isReserved } from "./resources.ts";

export interface VariableContext {
  userId: string;
  account: string;
  claims: Claims;
  connection: Connection | undefined;
}

export interface Filled {
  /** Each holds one value for each of the rule's variables. */
  choices: string[][];
  /** Why some or all values were left out. Names the variable, never its value. */
  fault?: string;
}

/** Tokens that stand for the rule's variables when there is no user: equal only for equal variables. */
export function placeholders({ variables }: Rule): string[] {
  const spelled = (char: string): string => (char === "." ? "\u00b7" : `%${char.charCodeAt(0).toString(16)}`);
  return variables.map(
    ({ scope, field, filters }) => `{{${[`${scope}.${field}`, ...filters].join("|").replace(/[.*>%]/g, spelled)}}}`,
  );
}

/** Text with placeholders in it, as people read it. */
export function readable(text: string): string {
  return text.replaceAll("\u00b7", ".");
}

export function fillTemplate(template: Template, values: readonly string[]): string {
  if (typeof template === "string") return template;
  let text = "";
  for (const part of template) text += typeof part === "string" ? part : values[part];
  return text;
}

/** Every way to fill the rule's variables, or `undefined` if there are more than `most`. */
export function fillVariables(
  rule: Rule,
  context: VariableContext,
  role: string | undefined,
  most: number,
): Filled | undefined {
  let choices: string[][] = [[]];
  let fault: string | undefined;
  for (const variable of rule.variables) {
    const raw = lookUp(variable, context, role);
    const values: string[] = [];
    for (const element of Array.isArray(raw) && raw.length > 0 ? new Set(raw) : [raw]) {
      const value = filtered(variable, element);
      if (typeof value === "string") values.push(value);
      else fault = `${variable.scope}.${variable.field} ${value.fault}`;
    }
    if (choices.length * values.length > most) return undefined;
    const longer: string[][] = [];
    for (const choice of choices) for (const value of values) longer.push([...choice, value]);
    choices = longer;
  }
  for (const { kind, text } of rule.guards ?? []) {
    const safe = choices.filter((values) => !isReserved(kind, fillTemplate(text, values)));
    if (safe.length < choices.length) fault = `a variable makes a reserved ${kind} name`;
    choices = safe;
  }
  return { choices, fault };
}

function lookUp({ scope, field }: Variable, context: VariableContext, role: string | undefined): unknown {
  switch (scope) {
    case "user":
      return context.userId;
    case "account":
      return context.account;
    case "role":
      return role;
    case "claims":
      return readClaim(context.claims, field);
    default:
      return context.connection && own(context.connection[scope], field);
  }
}

function filtered({ filters }: Variable, raw: unknown): string | { fault: string } {
  if (raw === undefined || raw === null) return { fault: "is missing" };
  if (raw === "" || (Array.isArray(raw) && raw.length === 0)) return { fault: "is empty" };
  let text = scalarText(raw);
  if (!text?.isWellFormed()) return { fault: "is not text" };
  for (const filter of filters) text = FILTERS[filter](text);
  return isSafeToken(text) ? text : { fault: "holds a character other than a letter, a digit, - or _" };
}
