import type { Provider } from "./bundle.ts";
import type { Claims, Connection, Memberships } from "./decision.ts";
import type { Expression } from "./expr/ast.ts";
import { evaluate, type Scope } from "./expr/evaluate.ts";
import { groupPath, holdsRole, isInGroup, readMemberships } from "./memberships.ts";

/** What criteria and RBAC policies see of a user. */
export class UserScope implements Scope {
  readonly claims: Claims;
  readonly provider: Provider;
  private readonly connection: Partial<Connection> | undefined;
  private memberships: Memberships | undefined;
  /** Whether a role or a group has been asked for. */
  consulted = false;
  /** Whether `$client` or `$nats` has been asked for, and there was none. */
  missedConnection = false;

  /** Without `memberships`, they are read from the claims when first needed. */
  constructor(provider: Provider, claims: Claims, connection?: Partial<Connection>, memberships?: Memberships) {
    this.provider = provider;
    this.claims = claims;
    this.connection = connection;
    this.memberships = memberships;
  }

  get client(): Scope["client"] {
    this.missedConnection ||= !this.connection;
    return this.connection?.client;
  }

  get nats(): Scope["nats"] {
    this.missedConnection ||= !this.connection;
    return this.connection?.nats;
  }

  held(): Memberships {
    this.consulted = true;
    this.memberships ??= readMemberships(this.provider, this.claims);
    return this.memberships;
  }

  hasRole(name: string, client?: string): boolean {
    return holdsRole(this.held(), name, client);
  }

  inGroup(path: string): boolean {
    return isInGroup(this.held(), groupPath(path), false);
  }
}

/** A test's result. An error is no match. */
export type Outcome = boolean | { error: string };

export function testExpression(expression: Expression, scope: Scope): Outcome {
  const result = evaluate(expression, scope);
  if ("error" in result) return result;
  // A bare claim that is missing is plainly false. Any other value, such as the text "true", may have meant either.
  const value = result.value ?? false;
  return typeof value === "boolean" ? value : { error: "the result is not a boolean" };
}
