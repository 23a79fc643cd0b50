// The type errors that expr-lang finds when it compiles. Claims have no type until a token brings them.
import { own } from "../../policy/bundle.ts";
import type { MathOperator } from "../../policy/expr/ast.ts";
import { didYouMean } from "../suggest.ts";
import { reject } from "./problem.ts";
import { CONNECTION_FIELDS, LOOPS, SIGNATURES, usage } from "./signatures.ts";
import { type Binding, type Step, type Syntax, type SyntaxOf, stringLiteral } from "./syntax.ts";
import {
  describeKinds,
  describeType,
  either,
  eitherOrNil,
  elementOf,
  isComparable,
  type Kind,
  kindOf,
  mayBe,
  NUMBER,
  type Type,
} from "./types.ts";

interface Context {
  variables: Map<Binding, Type>;
  /** The type of `#`. */
  element: Type;
}

/** A bare `nil` compiles, as it does in expr-lang, and never matches. */
export function check(tree: Syntax): void {
  const type = typeOf({ variables: new Map(), element: "any" }, tree);
  if (mayBe(type, ["bool", "nil"])) return;
  const quoted = stringLiteral(tree) !== undefined;
  const help = quoted
    ? "take away the quotes around the whole expression"
    : "compare it with something, or test it with `in`";
  reject(tree, `the expression gives ${describeType(type)}, and only \`true\` matches`, help);
}

function typeOf(context: Context, syntax: Syntax): Type {
  switch (syntax.kind) {
    case "literal":
      return literalType(syntax.value);
    case "claim":
      return "any";
    case "scope":
      if (syntax.name === "$env") return "any";
      return reject(
        syntax,
        `\`${syntax.name}\` is read one named field at a time`,
        `write \`${syntax.name}.host\`, for example`,
      );
    case "variable":
      return context.variables.get(syntax.binding) ?? "any";
    case "element":
      return context.element;
    case "let":
      for (const binding of syntax.bindings) context.variables.set(binding, typeOf(context, binding.value));
      return typeOf(context, syntax.body);
    case "list": {
      const types = syntax.items.map((item) => typeOf(context, item));
      return { element: types.length === 0 ? "any" : types.reduce(either) };
    }
    case "map":
      for (const { key, value } of syntax.entries) {
        need(context, key, ["string"], "a map's key");
        typeOf(context, value);
      }
      return "map";
    case "member":
      return memberType(context, syntax);
    case "slice": {
      const type = need(context, syntax.object, ["string", "array"], "what is sliced");
      for (const bound of [syntax.from, syntax.to]) {
        if (bound !== undefined) need(context, bound, type === "any" ? NUMBER : ["int"], "a slice's bound");
      }
      return type;
    }
    case "unary":
      if (syntax.operator !== "!")
        return need(context, syntax.operand, NUMBER, `the operand of \`${syntax.operator}\``);
      need(
        context,
        syntax.operand,
        ["bool"],
        "what is negated",
        "`!` and `not` bind tightly: put the whole test in parentheses",
      );
      return "bool";
    case "logic":
      if (syntax.operator === "??")
        return syntax.operands.map((operand) => typeOf(context, operand)).reduce(eitherOrNil);
      for (const operand of syntax.operands) {
        const help =
          stringLiteral(operand) === undefined ? undefined : 'for one of several values, write `claim in ["a", "b"]`';
        need(context, operand, ["bool"], `each side of \`${syntax.operator}\``, help);
      }
      return "bool";
    case "math":
      return syntax.rest.reduce(
        (left, step) => mathType(left, step, typeOf(context, step.operand)),
        typeOf(context, syntax.first),
      );
    case "order":
      return orderType(context, syntax);
    case "test":
      checkTest(context, syntax);
      return "bool";
    case "range":
      for (const bound of [syntax.from, syntax.to]) need(context, bound, ["int"], "a range's bound");
      return { element: "int" };
    case "conditional":
      need(context, syntax.condition, ["bool"], "a condition");
      return eitherOrNil(typeOf(context, syntax.whenTrue), typeOf(context, syntax.whenFalse));
    case "call":
      return callType(context, syntax);
    case "loop": {
      const list = need(context, syntax.list, ["array"], `the first argument of \`${syntax.name}\``);
      const inner = { ...context, element: elementOf(list) };
      if (syntax.name === "map") return LOOPS.map(list, typeOf(inner, syntax.body));
      const help = stringLiteral(syntax.body) === undefined ? undefined : 'compare it with the element: `# == "…"`';
      return LOOPS[syntax.name](list, need(inner, syntax.body, ["bool"], `the predicate of \`${syntax.name}\``, help));
    }
  }
}

function need(context: Context, syntax: Syntax, kinds: readonly Kind[], what: string, help?: string): Type {
  const type = typeOf(context, syntax);
  return mayBe(type, kinds)
    ? type
    : reject(syntax, `${what} must be ${describeKinds(kinds)}, not ${describeType(type)}`, help);
}

function literalType(value: SyntaxOf<"literal">["value"]): Type {
  if (typeof value === "string") return "string";
  if (typeof value === "boolean") return "bool";
  return value === null ? "nil" : typeof value === "bigint" ? "int" : "float";
}

function memberType(context: Context, { object, key }: SyntaxOf<"member">): Type {
  const name = stringLiteral(key);
  if (object.kind === "scope" && object.name !== "$env" && name !== undefined) {
    const fields = CONNECTION_FIELDS[object.name];
    const help = didYouMean(name, Object.keys(fields));
    return own(fields, name) ?? reject(key, `\`${object.name}\` has no field ${JSON.stringify(name)}`, help);
  }
  const type = typeOf(context, object);
  if (type === "any") {
    typeOf(context, key);
  } else if (type === "map") {
    need(context, key, ["string"], "a map's key");
  } else if (name !== undefined) {
    const help = name === "length" ? `write \`${usage("len")}\`` : undefined;
    reject(key, `${describeType(type)} has no field ${JSON.stringify(name)}`, help);
  } else if (kindOf(type) === "array") {
    need(context, key, ["int"], "a list's index");
  } else {
    reject(
      key,
      `${describeType(type)} has no elements`,
      type === "string" ? "take a slice, such as `[0:1]`" : undefined,
    );
  }
  return elementOf(type);
}

/** Whether both are numbers or both are strings, as far as is known. */
function areAlike(left: Type, right: Type): boolean {
  return [NUMBER, ["string"] as const].some((kinds) => mayBe(left, kinds) && mayBe(right, kinds));
}

function mismatch({ operator, at }: Step<string>, left: Type, right: Type, help?: string): never {
  const known = [left, right].filter((type) => type !== "any").map(describeType);
  return reject(at, `\`${operator}\` cannot take ${known.join(" and ")}`, help ?? conversionHelp(left, right));
}

function conversionHelp(left: Type, right: Type): string | undefined {
  const mixed = [left, right].includes("string") && NUMBER.some((kind) => kind === left || kind === right);
  return mixed ? "convert one side with `int()`, `float()` or `string()`" : undefined;
}

function mathType(left: Type, step: Step<MathOperator>, right: Type): Type {
  const { operator, operand } = step;
  if (operator === "%") {
    if (!mayBe(left, ["int"]) || !mayBe(right, ["int"]))
      mismatch(step, left, right, "`%` is for integers; convert with `int()`");
    return operand.kind === "literal" && operand.value === 0n ? reject(operand, "`%` by zero") : "int";
  }
  if (operator === "+" ? !areAlike(left, right) : !mayBe(left, NUMBER) || !mayBe(right, NUMBER))
    mismatch(step, left, right);
  if (operator === "/" || operator === "**") return "float";
  return left === "any" || right === "any" ? "any" : left === right ? left : "float";
}

function orderType(context: Context, syntax: SyntaxOf<"order">): Type {
  let left = typeOf(context, syntax.first);
  for (const step of syntax.rest) {
    const right = typeOf(context, step.operand);
    if (!areAlike(left, right)) mismatch(step, left, right);
    left = right;
  }
  return "bool";
}

function checkTest(context: Context, { operator, at, left, right }: SyntaxOf<"test">): void {
  // `$client != nil` asks whether there is a connection.
  if (operator === "==" && left.kind === "scope" && right.kind === "literal" && right.value === null) return;
  const help = left.kind === "unary" ? "`!` and `not` bind tightly: put the whole test in parentheses" : undefined;
  const compare = (one: Type, other: Type): void => {
    if (isComparable(one, other)) return;
    reject(at, `${describeType(one)} never equals ${describeType(other)}`, help ?? conversionHelp(one, other));
  };
  if (operator === "==") {
    compare(typeOf(context, left), typeOf(context, right));
  } else if (operator === "in") {
    const value = typeOf(context, left);
    const inText = "to look inside a string, write `text contains part`";
    const collection = need(context, right, ["array", "map"], "the right side of `in`", stringLiteral(right) && inText);
    if (collection !== "map") compare(value, elementOf(collection));
    else if (!mayBe(value, ["string"])) reject(left, `a map's key must be a string, not ${describeType(value)}`, help);
  } else {
    const kinds: Kind[] = operator === "contains" ? ["string", "array"] : ["string"];
    const subject = need(context, left, kinds, `the left side of \`${operator}\``, help);
    if (operator === "contains" && subject !== "string") compare(elementOf(subject), typeOf(context, right));
    else need(context, right, ["string"], `the right side of \`${operator}\``);
  }
}

function callType(context: Context, { name, at, args }: SyntaxOf<"call">): Type {
  const { parameters, result } = SIGNATURES[name];
  const types = args.map((argument, index) => {
    const [parameter, kinds] = parameters[Math.min(index, parameters.length - 1)] ?? [];
    return kinds === undefined
      ? typeOf(context, argument)
      : need(context, argument, kinds, `\`${parameter}\` in \`${usage(name)}\``);
  });
  const [from = "any", key = "any"] = types;
  if (name === "get" && from !== "any" && !mayBe(key, [from === "map" ? "string" : "int"])) {
    reject(args[1] ?? at, `${describeType(from)} cannot be indexed by ${describeType(key)}`);
  }
  return typeof result === "function" ? result(types) : result;
}
