import { type ExprProblem, problemAt } from "./problem.ts";
import { CLIENT_CONTROLLED } from "./signatures.ts";
import { children, isScope, type Syntax, stringLiteral } from "./syntax.ts";

export function warnOfClientFields(syntax: Syntax): ExprProblem[] {
  const field = syntax.kind === "member" && isScope(syntax.object, "$client") ? stringLiteral(syntax.key) : undefined;
  if (field === undefined || !CLIENT_CONTROLLED.includes(field)) return children(syntax).flatMap(warnOfClientFields);
  const message = `the client picks \`$client.${field}\` itself, so it proves nothing about who connects`;
  return [problemAt("client_controlled", syntax, message, "test a claim, which the provider has signed")];
}
