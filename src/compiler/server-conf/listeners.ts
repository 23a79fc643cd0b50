import type { Place } from "../diagnostic.ts";
import type { Note } from "./notes.ts";
import { blockOf, isOn, optionalText, pickSettings } from "./settings.ts";
import type { Block, Entry } from "./syntax.ts";

/** A port for WebSocket, MQTT or leaf node connections. */
export interface Listener {
  at: Place;
  mapsCertificates: boolean;
  /** It has credentials of its own, and so admits none of the server's users by password. */
  hasOwnLogin: boolean;
}

/** The settings outside `authorization` and `accounts` that bear on who may log in. */
export interface Listeners {
  /** On the client port. */
  mapsCertificates: boolean;
  websocket?: Listener;
  mqtt?: Listener;
  leafnode?: Listener;
  noAuthUsers: { name: string; at: Place }[];
  /** In bytes. */
  maxControlLine?: number;
}

const SERVER = {
  tls: [],
  no_auth_user: [],
  max_control_line: [],
  websocket: ["ws"],
  mqtt: [],
  leafnodes: ["leaf"],
};
const LISTENER = { listen: [], port: [], tls: [], no_auth_user: [], authorization: ["authentication"] };
const CREDENTIALS = { user: ["username"], token: [], nkey: [], users: [] };

export function readListeners(root: Block, notes: Note[]): Listeners {
  const server = pickSettings(root, SERVER, notes);
  const noAuthUsers: Listeners["noAuthUsers"] = [];
  const addNoAuthUser = (entry: Entry | undefined): void => {
    const name = optionalText(entry);
    if (entry !== undefined && name !== "") noAuthUsers.push({ name, at: entry.at });
  };
  const listener = (entry: Entry | undefined, code: "listener_login" | "leaf_users"): Listener | undefined => {
    if (entry === undefined) return undefined;
    const settings = pickSettings(blockOf(entry.value, entry.key), LISTENER, notes);
    if (!settings.listen && !settings.port) return undefined;
    addNoAuthUser(settings.no_auth_user);
    const login = settings.authorization && ownLogin(settings.authorization, notes);
    if (login) notes.push({ at: login.at, code });
    return { at: entry.at, mapsCertificates: mapsCertificates(settings.tls, notes), hasOwnLogin: login !== undefined };
  };

  addNoAuthUser(server.no_auth_user);
  const maxControlLine = server.max_control_line?.value;
  return {
    mapsCertificates: mapsCertificates(server.tls, notes),
    websocket: listener(server.websocket, "listener_login"),
    mqtt: listener(server.mqtt, "listener_login"),
    leafnode: listener(server.leafnodes, "leaf_users"),
    noAuthUsers,
    ...(maxControlLine?.kind === "integer" && { maxControlLine: maxControlLine.value }),
  };
}

function ownLogin(authorization: Entry, notes: Note[]): Entry | undefined {
  const settings = pickSettings(blockOf(authorization.value, authorization.key), CREDENTIALS, notes);
  return Object.values(settings).find(({ value }) =>
    value.kind === "list" ? value.items.length > 0 : value.kind === "string" && value.value !== "",
  );
}

function mapsCertificates(tls: Entry | undefined, notes: Note[]): boolean {
  return (
    tls !== undefined && isOn(pickSettings(blockOf(tls.value, tls.key), { verify_and_map: [] }, notes).verify_and_map)
  );
}
