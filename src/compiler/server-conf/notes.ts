import { SERVER_CHANGES } from "../../policy/server-versions.ts";
import { formatPlace, type Place, printable } from "../diagnostic.ts";

const STAYS = "It stays in the server's config, where auth_users lets it log in as before";

/** What an import leaves behind or changes, and what to do about it. The codes are stable. */
export const NOTES = {
  nkey_user: `not imported: the Worker does not check NKey signatures. ${STAYS}. To bring it under the policies, give its client a token or a password`,
  certificate_mapping: `not imported: with verify_and_map a certificate identifies it, and the Worker does not read certificates. ${STAYS}. To bring it under the policies, use "verify" instead and give its client a token or a password`,
  no_password: `not imported: it has no password. ${STAYS}. To bring it under the policies, give it a password and import again`,
  unusable_password: `not imported: bcrypt cannot hold its password, which is over 72 bytes, holds a NUL byte or is not UTF-8. ${STAYS}. To bring it under the policies, change the password and import again`,
  unusable_hash: `not imported: its bcrypt hash is damaged, or has a cost above 14, which the Worker cannot check in time. ${STAYS}. To bring it under the policies, make a new hash with "nats-edge-auth passwd"`,
  unusable_subject: `not imported: policies take no invisible character, and no * or > inside a token, where the server reads it as a plain character. ${STAYS}. If a wildcard was meant, make it a token of its own and import again`,
  server_only_limit: `not imported: it is confined to connections that only the server can check: in-process, through a proxy, or on a port that takes no user's password. ${STAYS}`,
  callout_user: `not imported: it bypasses the existing callout. ${STAYS}. Remove it if only the old callout service used it`,
  overridden_user:
    "not imported, and left out of auth_users: the existing callout decides this user's logins, and its entry alone might admit clients that the callout refuses. The Worker will refuse it. Give its client a provider's token, or add a user with a password to the policies",
  no_auth_user:
    "clients without credentials log in as this user, and the Worker refuses such clients. auth_users therefore leaves this user to the server, whatever the policies say. Once its clients send credentials, remove no_auth_user and take the name out of auth_users",
  anonymous_access:
    "with no account but the system account and no authorization block, the server lets anyone into $G. The callout ends that. Add users to the policies for these clients first",
  shared_token:
    "not imported: a shared token names no user, and the server refuses it beside the relay's user. Remove it, and give its clients a provider's tokens or users in the policies",
  single_user:
    "the server refuses a single user beside the relay's user. Remove its user and password lines; if it was not imported, move it to a users list",
  listener_login:
    "not imported: the server refuses a listener's own user or token beside the relay's user. Remove it, and add a user to the policies whose role limits connection_types to this listener",
  leaf_users: "not imported: the server checks these leaf node logins itself, without the callout. Leave them in place",
  leaf_access:
    "users without allowed_connection_types may connect here as leaf nodes, so they got the role any-connection. Take it from those that are not leaf nodes",
  websocket_transport:
    "the Worker cannot tell whether MQTT or a leaf node came over WebSocket, so both ways are now open. If that matters, name the user in auth_users and keep it in the server's config",
  existing_callout:
    "a server has one callout, so the new block replaces this one. Logins that only the old service knows are not imported, and user entries that it overrode take effect: review users.yaml",
  ignored_permissions:
    "the server applies these permissions to no user of this block, and neither do the policies. If they were meant for its single user, give that user a narrower role",
  empty_list:
    'the server reads an empty allow list as no restriction, so it became allow: ">". If it was meant to allow nothing, remove that from the policies',
  account_list:
    "the relay's account needs a user, which a list of names cannot hold. Write the accounts as a block, such as accounts { A {}, B {} }",
  repeated_key: "the server ignores the earlier one, and so does the import. Merge the two if both were meant",
  environment:
    "its value came from this shell's environment. Check that the server has the same one; the policies do not follow later changes",
  wildcard_depth:
    "the server lets an allow that ends in * admit a subscription that ends in >, which also receives deeper subjects. Behind the callout those are not delivered. If a client relies on them, end the allow in >",
  older_servers: `before ${SERVER_CHANGES.wildcardDenies.join(" and ")}, nats-server overlooks some entries that overlap others, here or in other permissions. Behind the callout they count as written. If the server is that old, check that no client relies on a deny that it overlooks`,
  private_inbox:
    "behind the callout each user may also subscribe to _INBOX_<user>.>, unless a deny covers it. Clients need no change; those that adopt this inbox prefix can do without _INBOX.>",
  session_length:
    "behind the callout a connection ends after session.max, 1h by default, and the client reconnects. Raise session.max in the policies for clients that cannot",
} as const;

export type NoteCode = keyof typeof NOTES;

export interface Note {
  at: Place;
  code: NoteCode;
  /** The user, variable or subject that it concerns. Never a secret. */
  about?: string;
}

export function formatNote({ at, code, about }: Note): string {
  return printable(`${formatPlace(at)}: warning ${code}: ${about === undefined ? "" : `${about}: `}${NOTES[code]}`);
}
