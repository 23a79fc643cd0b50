import { type Cursor, createCursor } from "./cursor.ts";
import { type Token, tokenize } from "./lexer.ts";
import { callNode, checkFunctionName, checkVariableName, nameNode, rejectMethod } from "./names.ts";
import { combine, INFIX, type Infix, PREFIX } from "./operators.ts";
import { reject } from "./problem.ts";
import { isLoopName } from "./signatures.ts";
import { type Binding, MAX_DEPTH, node, rejectDepth, type Syntax } from "./syntax.ts";

interface Parser extends Cursor {
  /** The `let` variables in scope. */
  bindings: Binding[];
  /** How many predicates enclose the cursor. */
  predicates: number;
  parentheses: number;
  recursion: number;
}

/** Each recursion is a parenthesis or a level of the tree, whose depth is known only on the way back. */
const MAX_RECURSION = 2 * MAX_DEPTH + 1;

export function parse(source: string): Syntax {
  const tokens = tokenize(source);
  if (tokens.length === 0) reject({ start: 0, end: source.length }, "the expression is empty");
  const parser: Parser = { ...createCursor(tokens), bindings: [], predicates: 0, parentheses: 0, recursion: 0 };
  const tree = parseExpression(parser);
  if (parser.peek(1).kind === "end") parser.accept(";");
  return parser.peek().kind === "end" ? tree : parser.unexpected("an operator");
}

function parseExpression(parser: Parser, precedence = 0): Syntax {
  if (++parser.recursion > MAX_RECURSION) rejectDepth(parser.peek());
  let tree = precedence === 0 && parser.at("let") ? parseLet(parser) : parseOperators(parser, precedence);
  if (precedence === 0 && parser.at("?")) tree = parseConditional(parser, tree);
  parser.recursion--;
  return tree;
}

function parseLet(parser: Parser): Syntax {
  const start = parser.peek();
  const outer = parser.bindings.length;
  while (parser.accept("let")) {
    const name = parser.peek().kind === "name" ? parser.take() : parser.unexpected("a variable's name");
    checkVariableName(name, parser.bindings);
    parser.expect("=");
    const value = parseExpression(parser);
    parser.expect(";", "`;` and an expression that uses the variable");
    parser.bindings.push({ name: name.text, slot: parser.bindings.length, value });
  }
  const body = parseExpression(parser);
  return node({ kind: "let", bindings: parser.bindings.splice(outer), body }, start, body);
}

function parseConditional(parser: Parser, condition: Syntax): Syntax {
  parser.take();
  if (parser.at(":")) reject(parser.last(), "`?:` is not supported", "write `??` for a default, or `||` between tests");
  const whenTrue = parseExpression(parser);
  parser.expect(":", "`:` and the value for a false condition");
  const whenFalse = parseExpression(parser);
  return node({ kind: "conditional", condition, whenTrue, whenFalse }, condition, whenFalse);
}

function parseOperators(parser: Parser, precedence: number): Syntax {
  let left = parseOperand(parser);
  let previous: Infix | undefined;
  for (let infix = peekInfix(parser); infix && infix.precedence >= precedence; infix = peekInfix(parser)) {
    const first = parser.take();
    const at = { start: first.start, end: (first.text === "not" ? parser.take() : first).end };
    if (infix.kind === "pipe") {
      left = parsePipe(parser, left);
    } else {
      if (previous?.operator === "??" && infix.operator !== "??") {
        reject(
          at,
          `\`??\` and \`${parser.last().text}\` cannot be mixed`,
          "put the `??` and its two sides in parentheses",
        );
      }
      const right = parseExpression(parser, infix.operator === "**" ? infix.precedence : infix.precedence + 1);
      const negated = first.text === "not" || first.text === "!=";
      left = combine({ infix, at, negated, chained: previous?.kind === "order" }, left, right);
    }
    previous = infix;
  }
  return left;
}

function peekInfix(parser: Parser): Infix | undefined {
  if (!parser.at("not")) return INFIX.get(parser.peek().text);
  const { text } = parser.peek(1);
  const infix = INFIX.get(text);
  if (infix?.kind === "test" && infix.operator !== "==") return infix;
  parser.take();
  return parser.unexpected("`in`, `contains`, `startsWith`, `endsWith` or `matches`");
}

function parsePipe(parser: Parser, input: Syntax): Syntax {
  if (parser.peek().kind !== "name" || parser.peek(1).text !== "(") {
    reject(parser.last(), "`|` must be followed by a call, such as `lower()`", 'for "or", write `||`');
  }
  return parseCall(parser, parser.take(), [input]);
}

function parseOperand(parser: Parser): Syntax {
  const token = parser.peek();
  const prefix = PREFIX.get(token.text);
  if (prefix !== undefined) {
    parser.take();
    const operand = parseExpression(parser, prefix.precedence);
    return node({ kind: "unary", operator: prefix.operator, operand }, token, operand);
  }
  let tree = parsePrimary(parser);
  while (parser.at(".") || parser.at("?.") || parser.at("[")) tree = parseAccess(parser, tree);
  return tree;
}

function parsePrimary(parser: Parser): Syntax {
  const token = parser.peek();
  if (token.kind === "number" || token.kind === "string")
    return node({ kind: "literal", value: token.value }, parser.take());
  if (token.kind === "name") {
    parser.take();
    return parser.at("(") ? parseCall(parser, token, []) : nameNode(token, parser.bindings);
  }
  if (parser.at("(")) return parseParentheses(parser);
  if (parser.at("[")) {
    const items = parseItems(parser, "]", () => parseExpression(parser));
    return node({ kind: "list", items }, token, parser.last());
  }
  if (parser.at("{")) {
    if (parser.peek(1).text === "{")
      reject(token, "`{{ }}` belongs in subjects, not in expressions", "write the claim's name alone");
    const entries = parseItems(parser, "}", () => parseEntry(parser));
    return node({ kind: "map", entries }, token, parser.last());
  }
  return token.text === "." || token.text.startsWith("#") ? parseElement(parser) : parser.unexpected("a value");
}

function parseParentheses(parser: Parser): Syntax {
  const open = parser.take();
  if (++parser.parentheses > MAX_DEPTH) rejectDepth(open);
  const inner = parseExpression(parser);
  parser.parentheses--;
  if (parser.at(","))
    reject(parser.peek(), "parentheses hold one expression", 'a list goes in square brackets: `["a", "b"]`');
  return { ...inner, start: open.start, end: parser.close(open, ")", "an operator or `)`").end };
}

/** `.field` is short for `#.field`, so its dot is left for `parseAccess`. */
function parseElement(parser: Parser): Syntax {
  const token = parser.peek();
  if (parser.predicates === 0) {
    const help = token.text === "." ? "write a claim's name without a dot before it" : "a comment starts with `//`";
    reject(token, `\`${token.text}\` stands for an element only inside a predicate, such as that of \`any\``, help);
  }
  if (token.text.length > 1)
    reject(token, `\`${token.text}\` is not supported`, "the element is `#`, and its field is `#.name`");
  parser.accept("#");
  return node({ kind: "element" }, token);
}

function parseEntry(parser: Parser): { key: Syntax; value: Syntax } {
  const token = parser.peek();
  if (token.kind === "end" || (token.kind === "symbol" && token.text !== "(")) parser.unexpected("a key");
  const key = parser.at("(")
    ? parseExpression(parser)
    : node({ kind: "literal", value: token.kind === "string" ? token.value : token.text }, parser.take());
  parser.expect(":");
  return { key, value: parseExpression(parser) };
}

/** From an opening bracket to its closing one. A comma may follow the last item. */
function parseItems<Item>(parser: Parser, closing: string, parseItem: (index: number) => Item): Item[] {
  const open = parser.take();
  const items: Item[] = [];
  while (!parser.at(closing) && parser.peek().kind !== "end") {
    items.push(parseItem(items.length));
    if (!parser.accept(",")) break;
  }
  parser.close(open, closing, `\`,\` or \`${closing}\``);
  return items;
}

function parseCall(parser: Parser, name: Token, piped: Syntax[]): Syntax {
  const known = checkFunctionName(name);
  const args = parseItems(parser, ")", (index) =>
    isLoopName(known) && piped.length + index === 1 ? parsePredicate(parser) : parseExpression(parser),
  );
  return callNode(known, name, [...piped, ...args], { start: (piped[0] ?? name).start, end: parser.last().end });
}

function parsePredicate(parser: Parser): Syntax {
  const open = parser.at("{") ? parser.take() : undefined;
  parser.predicates++;
  const body = parseExpression(parser);
  parser.predicates--;
  if (open !== undefined) parser.close(open, "}");
  return body;
}

function parseAccess(parser: Parser, object: Syntax): Syntax {
  const optional = parser.accept("?.");
  if (parser.at("[")) return parseIndex(parser, object, optional);
  if (!optional) parser.take();
  // A keyword is a fine field name.
  if (!/^[\p{L}_$]/u.test(parser.peek().text)) parser.unexpected("a field's name");
  const name = parser.take();
  if (parser.at("(")) rejectMethod(name);
  const key = node({ kind: "literal", value: name.text }, name);
  return node({ kind: "member", object, key, optional, dotted: true }, object, name);
}

function parseIndex(parser: Parser, object: Syntax, optional: boolean): Syntax {
  const open = parser.take();
  const from = parser.at(":") ? undefined : parseExpression(parser);
  if (from !== undefined && !parser.at(":")) {
    return node({ kind: "member", object, key: from, optional, dotted: false }, object, parser.close(open, "]"));
  }
  parser.take();
  const to = parser.at("]") ? undefined : parseExpression(parser);
  return node({ kind: "slice", object, from, to }, object, parser.close(open, "]"));
}
