import { children, isScope, type Syntax, type SyntaxOf, stringLiteral } from "./syntax.ts";

/** What an expression reads, for the compiler's own checks. Lists are in order of appearance, without repeats. */
export interface ExprFacts {
  /** Top-level claims. */
  claims: string[];
  /** `$env` is used other than by a literal key. */
  readsAllClaims: boolean;
  /** The calls of `hasRole` whose arguments are all literals. */
  roles: { name: string; client?: string }[];
  /** The literal arguments of `inGroup`. */
  groups: string[];
  /** The literal clients of `hasRole`, whatever the role. */
  roleClients: string[];
  /** Some `hasRole` computes its client. */
  dynamicRoleClient: boolean;
  callsInGroup: boolean;
}

export function noFacts(): ExprFacts {
  return {
    claims: [],
    readsAllClaims: false,
    roles: [],
    groups: [],
    roleClients: [],
    dynamicRoleClient: false,
    callsInGroup: false,
  };
}

export function collectFacts(tree: Syntax): ExprFacts {
  const facts = noFacts();
  const visit = (syntax: Syntax): void => {
    const claim = claimNamed(syntax);
    if (claim !== undefined) {
      addOnce(facts.claims, claim);
      return;
    }
    if (isScope(syntax, "$env")) facts.readsAllClaims = true;
    if (syntax.kind === "call") noteCall(facts, syntax);
    children(syntax).forEach(visit);
  };
  visit(tree);
  return facts;
}

/** `name`, `$env.name`, `$env["name"]` or `"name" in $env`. */
function claimNamed(syntax: Syntax): string | undefined {
  if (syntax.kind === "claim") return syntax.name;
  if (syntax.kind === "member" && isScope(syntax.object, "$env")) return stringLiteral(syntax.key);
  if (syntax.kind === "test" && syntax.operator === "in" && isScope(syntax.right, "$env"))
    return stringLiteral(syntax.left);
  return undefined;
}

function noteCall(facts: ExprFacts, { name: callee, args }: SyntaxOf<"call">): void {
  const [name, client] = args.map(stringLiteral);
  if (callee === "inGroup") {
    facts.callsInGroup = true;
    if (name !== undefined) addOnce(facts.groups, name);
  }
  if (callee !== "hasRole") return;
  if (args.length === 2 && client === undefined) {
    facts.dynamicRoleClient = true;
    return;
  }
  if (client !== undefined) addOnce(facts.roleClients, client);
  if (name !== undefined && !facts.roles.some((role) => role.name === name && role.client === client)) {
    facts.roles.push(client === undefined ? { name } : { name, client });
  }
}

function addOnce(list: string[], item: string): void {
  if (!list.includes(item)) list.push(item);
}
