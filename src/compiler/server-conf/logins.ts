import { formatPlace, type Place } from "../diagnostic.ts";
import type { Note } from "./notes.ts";
import { type Rights, readRights } from "./rights.ts";
import {
  blockOf,
  isOn,
  itemsOf,
  listOf,
  noteRepeat,
  optionalText,
  pickSettings,
  readSettings,
  type Settings,
  textOf,
} from "./settings.ts";
import { type Block, ConfError, type Entry, type Value } from "./syntax.ts";

/** Holds the users that are in no account. */
export const GLOBAL_ACCOUNT = "$G";
export const DEFAULT_SYSTEM_ACCOUNT = "$SYS";

const CONNECTION_TYPES = ["STANDARD", "WEBSOCKET", "MQTT", "MQTT_WS", "LEAFNODE", "LEAFNODE_WS", "IN_PROCESS"] as const;

export type ServerConnectionType = (typeof CONNECTION_TYPES)[number];

export interface Login {
  at: Place;
  /** The user name, or the public key of an NKey user. */
  name: string;
  nkey: boolean;
  /** Plain, a bcrypt hash, or "". */
  password: string;
  account: ServerAccount;
  /** Its own, with the name of the variable that held them. Users of one variable share one `Rights` object. */
  permissions?: { rights: Rights; variable?: string };
  /** Empty: any. */
  connectionTypes: ServerConnectionType[];
  proxyRequired: boolean;
}

export interface ServerAccount {
  name: string;
  /** Absent for `$G`, which no config declares. */
  at?: Place;
  defaults?: Rights;
}

export interface Callout {
  account: string;
  /** They bypass it. */
  users: string[];
  /** If there are any, it decides only for their users and those of `$G`. */
  allowedAccounts: string[];
}

/** Who may log in to a server's client port, as its config has it. */
export interface ServerAuth {
  logins: Login[];
  /** All but `$G`. */
  accounts: ServerAccount[];
  systemAccount: string;
  hasSharedToken: boolean;
  callout?: Callout;
  /** The top-level blocks that exist. */
  blocks: Settings<"accounts" | "authorization">;
}

const OPERATOR = {
  operator: ["operators", "roots", "root", "root_operators", "root_operator"],
  trusted: ["trusted_keys"],
};
const AUTHORIZATION = {
  users: [],
  user: ["username"],
  password: ["pass"],
  token: [],
  timeout: [],
  default_permissions: ["default_permission", "permissions"],
  auth_callout: ["auth_hook"],
  proxy_required: [],
};
const ACCOUNT = {
  users: [],
  default_permissions: [],
  imports: [],
  exports: [],
  jetstream: [],
  mappings: ["maps"],
  limits: [],
  nkey: [],
  msg_trace: ["trace_dest"],
};
const USER = {
  user: ["username"],
  password: ["pass"],
  nkey: [],
  permissions: ["permission", "authorization"],
  allowed_connection_types: ["connection_types", "clients"],
  proxy_required: [],
};
const CALLOUT = { account: ["acc"], auth_users: ["users"], allowed_accounts: [] };

interface Reader {
  notes: Note[];
  rights: Map<Value, Rights>;
  logins: Map<string, Login>;
}

/** Nothing for a user whom the server does not restrict. */
export function rightsOf(login: Login): Rights | undefined {
  return login.permissions?.rights ?? login.account.defaults;
}

/** Throws `ConfError` for what the server itself would refuse, and for operator mode. */
export function readServerAuth(root: Block, notes: Note[]): ServerAuth {
  const [operator] = Object.values(pickSettings(root, OPERATOR, notes));
  if (operator) {
    throw new ConfError(
      operator.at,
      'in operator mode the users are JWTs, not entries of this file; start from "nats-edge-auth init --mode operator"',
    );
  }
  const reader: Reader = { notes, rights: new Map(), logins: new Map() };
  const blocks = pickSettings(root, { accounts: [], authorization: [] }, notes);
  const accounts = blocks.accounts ? readAccounts(reader, blocks.accounts.value) : [];
  const global = blocks.authorization && readAuthorization(reader, blocks.authorization.value);
  // Unlike all other keys, these two count only in lower case.
  const system = root.entries.get("system_account") ?? root.entries.get("system");
  const systemAccount = optionalText(system) || DEFAULT_SYSTEM_ACCOUNT;
  return { logins: [...reader.logins.values()], accounts, systemAccount, hasSharedToken: false, ...global, blocks };
}

function readAccounts(reader: Reader, value: Value): ServerAccount[] {
  if (value.kind === "list") {
    reader.notes.push({ at: value.at, code: "account_list" });
    return value.items.map((item) => newAccount(textOf(item, "an account name"), item.at));
  }
  const entries = [...blockOf(value, "accounts").entries.values()].filter((entry) => !entry.usedAsVariable);
  return entries.map((entry) => {
    noteRepeat(entry, reader.notes);
    const account = newAccount(entry.key, entry.at);
    const what = "an account (or a variable that is never used)";
    readUsers(reader, account, readSettings(blockOf(entry.value, what), ACCOUNT, reader.notes));
    return account;
  });
}

function newAccount(name: string, at: Place): ServerAccount {
  if (name === GLOBAL_ACCOUNT) throw new ConfError(at, "$G is reserved; its users go in the authorization block");
  return { name, at };
}

function readAuthorization(reader: Reader, value: Value): Pick<ServerAuth, "hasSharedToken" | "callout"> {
  const { notes } = reader;
  const settings = readSettings(blockOf(value, "authorization"), AUTHORIZATION, notes);
  readUsers(reader, { name: GLOBAL_ACCOUNT }, settings);

  const name = optionalText(settings.user);
  const hasSharedToken = optionalText(settings.token) !== "";
  const lone = hasSharedToken ? settings.token : name === "" ? undefined : settings.user;
  if (lone && (reader.logins.size > 0 || settings.users || (hasSharedToken && name !== ""))) {
    throw new ConfError(lone.at, `the server takes ${lone.key} only as its one login, with no other user or token`);
  }
  if (lone) notes.push({ at: lone.at, code: hasSharedToken ? "shared_token" : "single_user" });
  if (lone && !hasSharedToken) {
    if (settings.default_permissions) notes.push({ at: settings.default_permissions.at, code: "ignored_permissions" });
    addLogin(reader, {
      at: lone.at,
      name,
      nkey: false,
      password: optionalText(settings.password),
      account: { name: GLOBAL_ACCOUNT },
      connectionTypes: [],
      proxyRequired: isOn(settings.proxy_required),
    });
  }
  return { hasSharedToken, ...(settings.auth_callout && { callout: readCallout(settings.auth_callout, notes) }) };
}

function readCallout(entry: Entry, notes: Note[]): Callout {
  notes.push({ at: entry.at, code: "existing_callout" });
  const { account, auth_users, allowed_accounts } = pickSettings(blockOf(entry.value, entry.key), CALLOUT, notes);
  const names = (list: Entry | undefined, what: string): string[] =>
    list ? listOf(list.value, list.key).map((name) => textOf(name, what)) : [];
  return {
    account: optionalText(account) || GLOBAL_ACCOUNT,
    users: names(auth_users, "a user name"),
    allowedAccounts: names(allowed_accounts, "an account name"),
  };
}

/** Defaults reach only the users of their own block: those of `authorization` reach no account. */
function readUsers(reader: Reader, account: ServerAccount, settings: Settings<"users" | "default_permissions">): void {
  if (settings.default_permissions) account.defaults = sharedRights(reader, settings.default_permissions.value);
  for (const user of settings.users ? listOf(settings.users.value, "users") : []) {
    addLogin(reader, readUser(reader, blockOf(user, "a user"), account));
  }
}

function readUser(reader: Reader, block: Block, account: ServerAccount): Login {
  const settings = readSettings(block, USER, reader.notes);
  const { permissions, allowed_connection_types: types } = settings;
  const user = optionalText(settings.user);
  const nkey = optionalText(settings.nkey);
  const password = optionalText(settings.password);
  if (user === "" && nkey === "") throw new ConfError(block.at, "a user needs either user or nkey");
  if (nkey !== "" && user + password !== "") throw new ConfError(block.at, "an NKey user takes no name or password");
  // The key is printed later, so a seed that was pasted here by mistake must not pass.
  if (nkey !== "" && !/^U[A-Z2-7]{55}$/.test(nkey)) {
    throw new ConfError(block.at, "nkey must be a user's public key: 56 characters, the first a U");
  }
  return {
    at: block.at,
    name: user || nkey,
    nkey: nkey !== "",
    password,
    account,
    ...(permissions && {
      permissions: { rights: sharedRights(reader, permissions.value), variable: permissions.variable },
    }),
    connectionTypes: types ? itemsOf(types.value).map(readConnectionType) : [],
    proxyRequired: isOn(settings.proxy_required),
  };
}

function addLogin({ logins }: Reader, login: Login): void {
  if (!login.name.isWellFormed()) throw new ConfError(login.at, "this user's name is not UTF-8 text");
  const earlier = logins.get(login.name);
  if (earlier) {
    throw new ConfError(login.at, `the user ${JSON.stringify(login.name)} is also at ${formatPlace(earlier.at)}`);
  }
  logins.set(login.name, login);
}

function sharedRights(reader: Reader, value: Value): Rights {
  const rights = reader.rights.get(value) ?? readRights(value, reader.notes);
  reader.rights.set(value, rights);
  return rights;
}

function readConnectionType(value: Value): ServerConnectionType {
  const name = textOf(value, "a connection type").toUpperCase();
  const type = CONNECTION_TYPES.find((known) => known === name);
  if (type === undefined) throw new ConfError(value.at, `a connection type is one of ${CONNECTION_TYPES.join(", ")}`);
  return type;
}
