import type { Expression } from "./expr/ast.ts";

/**
 * The compiled policies: plain JSON that the compiler writes and `decide` reads. Records are keyed by text from
 * users and tokens, so they are read with `own`, never with a bare index. Durations are seconds.
 */
export interface Bundle {
  /** Of everything else in the bundle. Names the policies in logs and to `doctor`. */
  hash: string;
  mode: "config" | "operator";
  /** Operator mode: the public key of the account that the callout runs in. */
  calloutAccountKey?: string;
  sessionMax: number;
  providers: Provider[];
  accounts: Record<string, Account>;
  strategy: "best_match" | "strict";
  bindings: Binding[];
  bindingIndex: BindingIndex;
  roles: Record<string, Role>;
  policies: Record<string, Policy>;
  rbacPolicies: Record<string, RbacPolicy>;
  grants: Grant[];
  users: Record<string, PasswordUser>;
  defaultPermissions?: Rule[];
}

/** `file:line`, with the file relative to the policy folder. */
export type Origin = string;

export interface Account {
  publicKey?: string;
  defaultPermissions?: Rule[];
  /** Absent when the account has no grants. */
  grantIndex?: GrantIndex;
}

export interface Provider {
  name: string;
  issuers: string[];
  keys: KeySource;
  /** JWS `alg` values, all asymmetric. */
  algorithms: string[];
  audiences: string[];
  audienceClaim: string;
  clockSkew: number;
  keyCache: KeyCacheTimes;
  require: Criterion[];
  userId: UserIdRule;
  rolesClaim: string;
  clientRolesClaim?: string;
  groupsClaim: string;
  /** The provider leaves a long group list out of its tokens, and some policy reads groups. */
  refuseGroupOverage: boolean;
  /** Present when an RBAC policy with `fetch_roles` can apply to this provider's users. */
  directory?: Directory;
}

export type KeySource =
  { kind: "discovery" } | { kind: "uri"; uri: string } | { kind: "inline"; keys: Record<string, unknown>[] };

export interface KeyCacheTimes {
  /** A set this old is refreshed in the background. */
  refresh: number;
  /** A set this old stops serving, even when the provider cannot be reached. */
  maxStale: number;
  /** The least time between two fetches that unknown keys or failures cause. */
  cooldown: number;
}

export interface UserIdRule {
  /** The first of these that the token fills is the id. */
  claims: string[];
  /** `auto` leaves an id that is a subject token as it is, and writes any other as `_` and its base64url. */
  encoding: "none" | "auto" | "base64url" | "sha256";
  prefix: string;
}

export type Directory = KeycloakDirectory | UserinfoDirectory;

export interface KeycloakDirectory {
  kind: "keycloak";
  /** `https://host/realms/R`: the first issuer, unless the policies name another address. */
  realmUrl: string;
  clientId: string;
  /** Name of the Worker secret that holds the client's secret. */
  clientSecretEnv: string;
  cacheTtl: number;
  /** The clients whose roles a policy reads. Without a `uuid`, it is looked up. */
  clients: { clientId: string; uuid?: string }[];
  readsGroups: boolean;
}

export interface UserinfoDirectory {
  kind: "userinfo";
  /** Without it, the endpoint comes from OIDC discovery. */
  url?: string;
  cacheTtl: number;
  readsGroups: boolean;
}

export type Criterion = { required?: true } & (
  | { kind: "claim"; claim: string; value: string }
  | { kind: "permission"; value: string }
  | { kind: "expr"; source: string; expression: Expression }
);

export interface Binding {
  /** As written, else its origin. */
  name: string;
  at: Origin;
  /** Absent: every provider. */
  providers?: string[];
  account: string;
  /** Empty for a fallback. */
  match: Criterion[];
  roles: string[];
  maxSession?: number;
}

/** Finds the few bindings that can win for a token. The numbers are positions in `bindings`. */
export interface BindingIndex {
  byClaim: { claim: string; byValue: Record<string, number[]> }[];
  /** Those that only an expression can select. */
  always: number[];
  /** By provider name. */
  fallback: Record<string, number>;
}

export interface Role {
  at: Origin;
  /** Present, even empty, when the role declares `permissions`. */
  permissions?: Rule[];
  policies: string[];
  limits?: Limits;
}

export type ConnectionType = "standard" | "websocket" | "mqtt" | "leafnode";

export interface Limits {
  /** Networks, each as the leading bits of an IPv6 address in `0` and `1`. IPv4 is mapped into `::ffff:0:0/96`. */
  src?: string[];
  connectionTypes?: ConnectionType[];
  /** Seconds after midnight. A window whose end is before its start runs over midnight. */
  times?: { windows: { start: number; end: number }[]; location: string };
  subs?: number;
  payload?: number;
}

export interface Policy {
  at: Origin;
  /** The one account in which the policy counts. */
  account?: string;
  rules: Rule[];
}

/** One resource of a statement with its actions expanded, or one entry of a `permissions` block. */
export interface Rule {
  at: Origin;
  effect: "allow" | "deny";
  /** As written: a statement's resource, or a block's subject. */
  resource: string;
  /** A statement's actions on the resource, with groups resolved. Absent in a `permissions` block. */
  actions?: string[];
  /** Where the rule's statement starts. */
  statement?: Origin;
  /** A statement's JetStream domain. */
  domain?: string;
  /** The rule applies only when all of them can be filled. */
  variables: Variable[];
  /** Parts of the resource that variables must not turn into a name with a special meaning. */
  guards?: { kind: "subject" | "stream"; text: Template }[];
  pub: Template[];
  /** Each is `subject` or `subject queue`. */
  sub: Template[];
  responses?: Responses;
}

/** Plain text, or text in parts where a number stands for the rule's variable at that position. */
export type Template = string | (string | number)[];

export type Filter = "lower" | "base64url" | "sha256";

export interface Variable {
  scope: "user" | "account" | "role" | "claims" | "client" | "nats";
  /** What follows the scope and its dot. */
  field: string;
  filters: Filter[];
}

/** As in a user JWT: `ttl` is in nanoseconds, and -1 means no limit for either. */
export interface Responses {
  max: number;
  ttl: number;
}

export type RbacPolicy = { at: Origin; fetchRoles: boolean } & (
  | { kind: "conditions"; roles: RoleCondition[]; groups: GroupCondition[] }
  | { kind: "expr"; source: string; expression: Expression }
);

export interface RoleCondition {
  name: string;
  client?: string;
  required: boolean;
}

export interface GroupCondition {
  /** Without its leading `/`. */
  path: string;
  extendChildren: boolean;
}

export type DecisionStrategy = "affirmative" | "unanimous" | "consensus";

export interface Grant {
  name: string;
  at: Origin;
  providers?: string[];
  account: string;
  rbacPolicies: string[];
  strategy: DecisionStrategy;
  policies: string[];
  /** Skipping such a grant would widen access, so an expression error in it refuses the login. */
  holdsDenies: boolean;
}

/** Finds the few grants of an account that can pass. The numbers are positions in `grants`. */
export interface GrantIndex {
  /** By `membershipKey`, for what the token says and for what the directory says. */
  byToken: Record<string, number[]>;
  byDirectory: Record<string, number[]>;
  /** Every grant in `byDirectory`: the candidates while the directory has not been asked. */
  awaitingDirectory: number[];
  always: number[];
}

export interface PasswordUser extends Omit<Role, "policies" | "limits"> {
  passwordHash: string;
  account: string;
  roles: string[];
}

/** A record's own entry. `constructor` or `__proto__` from a token finds nothing. */
export function own<T>(record: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}
