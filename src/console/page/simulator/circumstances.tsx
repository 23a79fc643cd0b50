// What a decision may read besides the claims.
import type { VNode } from "preact";
import { fileUnder } from "../../../compiler/filing.ts";
import type { KnownNames } from "../../overview.ts";
import type { LoginForm } from "../../requests.ts";
import { Select, TextField } from "../controls/fields.tsx";
import { type Lists, Memberships } from "../memberships.tsx";

type Directory = NonNullable<LoginForm["directory"]>;

interface Props {
  login: LoginForm;
  change: (by: LoginForm) => void;
}

const STATUSES = [
  ["unavailable", "No answer"],
  ["active", "Active user"],
  ["disabled", "Disabled user"],
  ["unknown", "Unknown user"],
] as const;

/** Each with what the server would say of such a client. */
const CLIENT_TYPES = {
  standard: { kind: "Client", type: "nats" },
  websocket: { kind: "Client", type: "websocket" },
  mqtt: { kind: "Client", type: "mqtt" },
  leafnode: { kind: "Leafnode", type: undefined },
};

const CONNECTION_FIELDS = [
  ["client", "host", "Client address"],
  ["client", "name", "Client name"],
  ["nats", "name", "Server name"],
  ["nats", "version", "Server version"],
] as const;

function listsOf({ roles, client_roles, groups }: Directory): Lists {
  const ofClients = Object.entries(client_roles).flatMap(([client, names]) => names.map((name) => ({ name, client })));
  return {
    roles: [...roles.map((name) => ({ name })), ...ofClients].map((role) => ({ ...role, required: false })),
    groups: groups.map((path) => ({ path, extendChildren: false })),
  };
}

function activeWith({ roles, groups }: Lists): Directory {
  const byClient = new Map<string, string[]>();
  for (const { name, client } of roles) if (client !== undefined) fileUnder(byClient, client, name);
  return {
    status: "active",
    roles: roles.filter(({ client }) => client === undefined).map(({ name }) => name),
    client_roles: Object.fromEntries(byClient),
    groups: groups.map(({ path }) => path),
  };
}

export function DirectoryFields({ known, login: { directory }, change }: Props & { known: KnownNames }): VNode {
  const status = directory?.status ?? "unavailable";
  const choose = (chosen: Directory["status"]): void =>
    change({
      directory: chosen === "unavailable" ? undefined : { status: chosen, roles: [], client_roles: {}, groups: [] },
    });
  return (
    <details>
      <summary>
        Directory <span class="muted">{STATUSES.find(([value]) => value === status)?.[1]}</span>
      </summary>
      <div class="body stack">
        <Select
          label="Directory answer"
          hint="Only RBAC policies that fetch roles read it."
          value={status}
          options={STATUSES}
          onChange={choose}
        />
        {directory?.status === "active" && (
          <Memberships
            known={known}
            lists={listsOf(directory)}
            onChange={(lists) => change({ directory: activeWith(lists) })}
          />
        )}
      </div>
    </details>
  );
}

export function ConnectionFields({ login: { connection, time }, change }: Props): VNode {
  const types = Object.entries(CLIENT_TYPES);
  const found = types.find(([, { kind, type }]) =>
    type ? connection?.client.type === type : connection?.client.kind === kind,
  );
  const type = connection ? (found?.[0] ?? "standard") : "";
  const choose = (chosen: string): void => {
    const fields = types.find(([name]) => name === chosen)?.[1];
    change({ connection: fields && { nats: {}, ...connection, client: { ...connection?.client, ...fields } } });
  };
  return (
    <details>
      <summary>
        Connection and time{" "}
        <span class="muted">{[type, time && "fixed time"].filter(Boolean).join(", ") || "Not set"}</span>
      </summary>
      <div class="body stack">
        <Select
          label="Connection type"
          hint="Without a connection, the limits of roles are not checked."
          value={type}
          options={[["", "None"], ...Object.keys(CLIENT_TYPES)]}
          onChange={choose}
        />
        {connection && (
          <div class="pair">
            {CONNECTION_FIELDS.map(([side, key, label]) => (
              <TextField
                key={label}
                label={label}
                value={String(connection[side][key] ?? "")}
                onChange={(text) =>
                  change({ connection: { ...connection, [side]: { ...connection[side], [key]: text || undefined } } })
                }
              />
            ))}
          </div>
        )}
        <TextField
          code
          label="Time"
          placeholder="2030-01-31T09:00:00Z"
          hint="Left empty: now, or the token's last valid second."
          value={time ?? ""}
          onChange={(text) => change({ time: text.trim() || undefined })}
        />
      </div>
    </details>
  );
}
