import type { FunctionName, LoopName } from "../../policy/expr/ast.ts";
import { didYouMean, suggest } from "../suggest.ts";
import type { Token } from "./lexer.ts";
import { INFIX } from "./operators.ts";
import { reject, type Span } from "./problem.ts";
import { CALLABLE_NAMES, isFunctionName, isLoopName, SIGNATURES, usage } from "./signatures.ts";
import { type Binding, node, type Syntax } from "./syntax.ts";

const CONSTANTS = new Map([
  ["true", true],
  ["false", false],
  ["nil", null],
]);

const SCOPES = ["$env", "$client", "$nats"] as const;

/** Other languages' names for what we have. */
const SYNONYMS = new Map([
  ["size", "len"],
  ["length", "len"],
  ["toLowerCase", "lower"],
  ["toUpperCase", "upper"],
  ["includes", "contains"],
  ["exists", "any"],
  ["some", "any"],
  ["every", "all"],
  ["hasGroup", "inGroup"],
]);

export function nameNode(token: Token, bindings: readonly Binding[]): Syntax {
  const name = token.text;
  const constant = CONSTANTS.get(name);
  if (constant !== undefined) return node({ kind: "literal", value: constant }, token);
  const binding = bindings.find((candidate) => candidate.name === name);
  if (binding !== undefined) return node({ kind: "variable", binding }, token);
  const scope = SCOPES.find((candidate) => candidate === name);
  if (scope !== undefined) return node({ kind: "scope", name: scope }, token);
  const asClaim = `a claim of this name is \`$env["${name}"]\``;
  if (name.startsWith("$")) {
    const likely = suggest(name, SCOPES);
    reject(
      token,
      `unknown variable \`${name}\``,
      likely ? `did you mean \`${likely}\`?` : `claims take no \`$\`; ${asClaim}`,
    );
  }
  // As a claim `True` would be nil, and `email_verified == True` would admit every token that lacks the claim.
  if (/^(true|false)$/i.test(name))
    reject(token, `\`${name}\` is not a boolean`, `write \`${name.toLowerCase()}\`; ${asClaim}`);
  return node({ kind: "claim", name }, token);
}

export function checkVariableName(token: Token, bindings: readonly Binding[]): void {
  const name = token.text;
  if (bindings.some((binding) => binding.name === name))
    reject(token, `\`${name}\` is already a variable`, "pick another name");
  if (CONSTANTS.has(name) || SCOPES.some((scope) => scope === name) || CALLABLE_NAMES.includes(name)) {
    reject(token, `\`${name}\` is built in, and cannot name a variable`, "pick another name");
  }
}

export function checkFunctionName(token: Token): FunctionName | LoopName {
  const name = token.text;
  if (isFunctionName(name) || isLoopName(name)) return name;
  const help = howToWrite(name) ?? didYouMean(name, CALLABLE_NAMES) ?? `the functions are ${CALLABLE_NAMES.join(", ")}`;
  return reject(token, `unknown function \`${name}\``, help);
}

export function rejectMethod(token: Token): never {
  return reject(token, `\`${token.text}\` is called as a method, and values have none`, howToWrite(token.text));
}

function howToWrite(word: string): string | undefined {
  const name = SYNONYMS.get(word) ?? word;
  if (INFIX.has(name)) return `write the operator: \`a ${name} b\``;
  return isFunctionName(name) || isLoopName(name) ? `write \`${usage(name)}\`` : undefined;
}

export function callNode(name: FunctionName | LoopName, at: Span, args: Syntax[], span: Span): Syntax {
  if (isLoopName(name)) {
    // Without a predicate, `count` counts the elements that are true.
    const [list, body = name === "count" ? node({ kind: "element" }, at) : undefined] = args;
    if (list !== undefined && body !== undefined && args.length <= 2)
      return node({ kind: "loop", name, list, body }, span);
  } else {
    const { parameters, required = parameters.length, variadic } = SIGNATURES[name];
    if (args.length >= required && (variadic || args.length <= parameters.length)) {
      return node({ kind: "call", name, at, args }, span);
    }
  }
  const given = args.length === 1 ? "1 argument" : `${args.length} arguments`;
  return reject(span, `\`${name}\` cannot take ${given}`, `write \`${usage(name)}\``);
}
