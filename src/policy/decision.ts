import type { Responses } from "./bundle.ts";
import type { PolicyReason } from "./reasons.ts";

export type Claims = Readonly<Record<string, unknown>>;

/** Who is asking. The token or the password is already verified. */
export type Identity = TokenIdentity | { kind: "password"; user: string };

export interface TokenIdentity {
  kind: "token";
  /** The provider's name. */
  provider: string;
  claims: Claims;
  /** Given on the second call, after `decide` has answered `needs_directory`. */
  directory?: DirectoryAnswer;
}

/** The provider's roles and groups of one user. Group paths may have their leading `/` or not. */
export interface Memberships {
  roles: readonly string[];
  /** By client id. */
  clientRoles: Readonly<Record<string, readonly string[]>>;
  groups: readonly string[];
}

export type DirectoryAnswer = ({ status: "active" } & Memberships) | { status: "disabled" | "unknown" | "unavailable" };

/** The callout request's `client_info` and `server_id`, under the names that policies use for them. */
export interface Connection {
  client: Readonly<Record<string, unknown>>;
  nats: Readonly<Record<string, unknown>>;
}

export interface SubjectLists {
  allow: string[];
  deny: string[];
}

/** As a user JWT carries them. */
export interface Permissions {
  pub: SubjectLists;
  sub: SubjectLists;
  resp?: Responses;
}

/** Something that the policies ask for and this login does not get. Holds no value from a claim or a client. */
export interface Warning {
  code:
    | "dropped_resource"
    | "no_inbox"
    | "wildcard_depth"
    | "queue_narrowed"
    | "limits_unchecked"
    | "limit_ignored"
    | "connection_unknown";
  message: string;
}

export interface Session {
  /** The least of `session.max` and the binding's `token_max_expiration`, in seconds. */
  max: number;
  /** The earlier of the token's `exp` and the end of a `times` window, in Unix seconds. */
  notAfter?: number;
}

export interface Allow {
  decision: "allow";
  account: string;
  userId: string;
  /** Absent for a password user. */
  binding?: string;
  roles: readonly string[];
  grants: string[];
  permissions: Permissions;
  /** For the user JWT: most subscriptions and largest message in bytes, -1 for no limit. */
  limits: { subs: number; payload: number };
  session: Session;
  warnings: Warning[];
}

export interface Deny {
  decision: "deny";
  reason: PolicyReason;
  /** Names the rule or the limit. Holds no value from a claim or a client. */
  detail?: string;
  /** As far as the decision got. */
  userId?: string;
  account?: string;
  binding?: string;
}

export type Decision = Allow | Deny | { decision: "needs_directory" };
