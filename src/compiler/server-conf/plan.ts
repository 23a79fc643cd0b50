import type { ConnectionType } from "../../policy/bundle.ts";
import type { Place } from "../diagnostic.ts";
import type { Listeners } from "./listeners.ts";
import { GLOBAL_ACCOUNT, type Login, rightsOf, type ServerAuth, type ServerConnectionType } from "./logins.ts";
import type { Note, NoteCode } from "./notes.ts";
import { faultySubject, type Rights } from "./rights.ts";

export interface PlannedRole {
  name: string;
  /** Where it is first needed. */
  at: Place;
  rights?: Rights;
  connectionTypes?: ConnectionType[];
}

export interface PlannedUser {
  login: Login;
  roles: string[];
  /** Those written in the user's own entry. */
  rights?: Rights;
}

export interface Plan {
  users: PlannedUser[];
  roles: PlannedRole[];
  /** The users that the server must go on checking itself: the callout's `auth_users`, but for the relay. */
  staying: string[];
}

/** nats-server takes any password that starts like this for a hash. */
export const LOOKS_HASHED = /^\$2[abxy]\$\d\d\$/;
/** Up to cost 14: a dearer check outlasts the server's two seconds, and would slow the refusals of all users. */
const BCRYPT_HASH = /^\$2[abxy]\$(?:0[4-9]|1[0-4])\$[./A-Za-z0-9]{53}$/;
const BCRYPT_MAX_BYTES = 72;

/** Each type of the policies with those of the server that the callout sees as it. */
const TYPES: [ConnectionType, direct: ServerConnectionType, overWebSocket?: ServerConnectionType][] = [
  ["standard", "STANDARD"],
  ["websocket", "WEBSOCKET"],
  ["mqtt", "MQTT", "MQTT_WS"],
  ["leafnode", "LEAFNODE", "LEAFNODE_WS"],
];

/** Decides which users move to the policies, and with which roles. */
export function planImport(auth: ServerAuth, listeners: Listeners, notes: Note[]): Plan {
  const roles = createRoles();
  const users: PlannedUser[] = [];
  const staying = new Set<string>();
  for (const { name, at } of listeners.noAuthUsers) {
    if (auth.logins.some((login) => login.name === name && isOverridden(login, auth))) continue;
    notes.push({ at, code: "no_auth_user", about: `user ${JSON.stringify(name)}` });
    staying.add(name);
  }
  for (const login of auth.logins) {
    const about = `user ${JSON.stringify(login.name)}`;
    const connectionTypes = connectionTypesOf(login, listeners);
    const code =
      reasonToStay(login, auth, listeners) ?? (connectionTypes?.length === 0 ? "server_only_limit" : undefined);
    // The server fills in a no_auth_user's password before it asks the callout, so importing one admits anyone too.
    if (isOverridden(login, auth) && (code || listeners.noAuthUsers.some(({ name }) => name === login.name))) {
      notes.push({ at: login.at, code: "overridden_user", about });
      continue;
    }
    if (code) {
      const subject = code === "unusable_subject" ? `, subject ${JSON.stringify(faultySubject(rightsOf(login)))}` : "";
      notes.push({ at: login.at, code, about: about + subject });
      staying.add(login.name);
      continue;
    }
    if (widensTransport(login, listeners)) notes.push({ at: login.at, code: "websocket_transport", about });
    const user = planRights(login, roles);
    if (listeners.leafnode && login.connectionTypes.length === 0 && connectionTypes?.includes("leafnode")) {
      notes.push({ at: listeners.leafnode.at, code: "leaf_access" });
    }
    if (connectionTypes) {
      const name = connectionTypes.length === TYPES.length ? "any-connection" : `${connectionTypes.join("-")}-only`;
      user.roles.push(roles.name(name, { name, at: login.at, connectionTypes }));
    }
    users.push(user);
  }
  const anonymous = anonymousAccess(auth, listeners);
  if (anonymous) notes.push({ at: anonymous, code: "anonymous_access" });
  return { users, roles: roles.all(), staying: [...staying] };
}

/** Whether an existing callout has the last word on this user, so that its entry alone lets nobody in today. */
function isOverridden({ name, account }: Login, { callout }: ServerAuth): boolean {
  if (callout === undefined || callout.users.includes(name)) return false;
  const { allowedAccounts } = callout;
  return allowedAccounts.length === 0 || [GLOBAL_ACCOUNT, ...allowedAccounts].includes(account.name);
}

function reasonToStay(login: Login, auth: ServerAuth, listeners: Listeners): NoteCode | undefined {
  const { password, connectionTypes } = login;
  if (auth.callout?.users.includes(login.name)) return "callout_user";
  if (login.nkey) return "nkey_user";
  // There the server ignores passwords. Importing one would open a way in that is closed today.
  if (listeners.mapsCertificates) return "certificate_mapping";
  if (password === "") {
    const mapped = [listeners.websocket, listeners.mqtt, listeners.leafnode].some((port) => port?.mapsCertificates);
    return mapped ? "certificate_mapping" : "no_password";
  }
  if (login.proxyRequired || (connectionTypes.includes("IN_PROCESS") && !connectionTypes.includes("STANDARD"))) {
    return "server_only_limit";
  }
  if (faultySubject(rightsOf(login)) !== undefined) return "unusable_subject";
  if (LOOKS_HASHED.test(password)) return BCRYPT_HASH.test(password) ? undefined : "unusable_hash";
  const fits = password.isWellFormed() && !password.includes("\0") && Buffer.byteLength(password) <= BCRYPT_MAX_BYTES;
  return fits ? undefined : "unusable_password";
}

/** A user's subjects stay in one block, since only there does `foo q` narrow `foo` as on the server. */
function planRights(login: Login, roles: Roles): PlannedUser {
  const { permissions, at } = login;
  if (permissions?.variable !== undefined) {
    const { rights, variable } = permissions;
    return { login, roles: [roles.name(rights, { name: variable, at: rights.at, rights })] };
  }
  if (permissions) return { login, roles: [], rights: permissions.rights };
  if (login.account.defaults) return { login, roles: [] };
  const open = { allow: [">"], deny: [] };
  const rights = { at, publish: open, subscribe: open };
  return { login, roles: [roles.name("unrestricted", { name: "unrestricted", at, rights })] };
}

/** Nothing when the policies' own default, every type but leaf nodes, is right. */
function connectionTypesOf(login: Login, listeners: Listeners): ConnectionType[] | undefined {
  const named = login.connectionTypes;
  const types = TYPES.filter(([type, ...serverTypes]) => {
    const listener = type === "standard" ? undefined : listeners[type];
    if (listener?.hasOwnLogin || listener?.mapsCertificates) return false;
    if (named.length > 0) return named.some((name) => serverTypes.includes(name));
    return type !== "leafnode" || listener !== undefined;
  }).map(([type]) => type);
  return types.length === TYPES.length - 1 && !types.includes("leafnode") ? undefined : types;
}

function widensTransport({ connectionTypes: named }: Login, listeners: Listeners): boolean {
  return TYPES.some(([, direct, overWebSocket]) => {
    if (overWebSocket === undefined || named.includes(direct) === named.includes(overWebSocket)) return false;
    return named.includes(overWebSocket) || listeners.websocket !== undefined;
  });
}

/** The server then adds a hidden `no_auth_user` in `$G`, so that a system user can be set up on an open server. */
function anonymousAccess({ accounts, systemAccount, blocks }: ServerAuth, listeners: Listeners): Place | undefined {
  const systemOnly = accounts.length === 1 && accounts[0]?.name === systemAccount;
  return systemOnly && !blocks.authorization && listeners.noAuthUsers.length === 0 ? blocks.accounts?.at : undefined;
}

interface Roles {
  /** The name of the role for `key`. The first call adds `role`, under a name that is still free. */
  name: (key: Rights | string, role: PlannedRole) => string;
  all: () => PlannedRole[];
}

function createRoles(): Roles {
  const byKey = new Map<Rights | string, PlannedRole>();
  const taken = new Set<string>();
  return {
    name(key: Rights | string, role: PlannedRole): string {
      const known = byKey.get(key);
      if (known) return known.name;
      const name = freeName(role.name.replace(/[^\w-]+/g, "_") || "role", taken);
      taken.add(name);
      byKey.set(key, { ...role, name });
      return name;
    },
    all: () => [...byKey.values()],
  };
}

export function freeName(wanted: string, taken: ReadonlySet<string>): string {
  let name = wanted;
  for (let count = 2; taken.has(name); count++) name = `${wanted}-${count}`;
  return name;
}
