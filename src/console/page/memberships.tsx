// Picks roles and groups: those that an RBAC policy asks for, or those that a directory answers with.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { groupPath } from "../../policy/memberships.ts";
import type { KnownNames } from "../overview.ts";
import type { RbacForm } from "../requests.ts";
import { Checkbox, Chosen } from "./controls/fields.tsx";
import { Picker } from "./controls/picker.tsx";

export type Lists = Pick<RbacForm, "roles" | "groups">;

interface Props {
  known: KnownNames;
  lists: Lists;
  onChange: (lists: Lists) => void;
  /** Offers `required` and `extend_children`. */
  asConditions?: boolean;
}

export function Memberships({ known, lists: { roles, groups }, onChange, asConditions }: Props): VNode {
  const [client, setClient] = useState("");
  const hasRole = (name: string, of?: string): boolean =>
    roles.some((role) => role.name === name && role.client === of);
  const hasGroup = (path: string): boolean => groups.some((group) => groupPath(group.path) === groupPath(path));
  const addRole = (name: string, of?: string): void => {
    if (!hasRole(name, of)) onChange({ groups, roles: [...roles, { name, client: of, required: false }] });
  };
  const addGroup = (path: string): void => {
    if (!hasGroup(path)) onChange({ roles, groups: [...groups, { path, extendChildren: false }] });
  };
  const chosenRoles = (ofClients: boolean): VNode => (
    <ul class="chosen-list">
      {roles.map((role, index) =>
        (role.client !== undefined) !== ofClients ? null : (
          <Chosen
            key={index}
            name={role.name}
            note={role.client && `of ${role.client}`}
            onRemove={() => onChange({ groups, roles: roles.toSpliced(index, 1) })}
          >
            {asConditions && (
              <Checkbox
                label="Required"
                of={role.name}
                value={role.required}
                onChange={(required) => onChange({ groups, roles: roles.with(index, { ...role, required }) })}
              />
            )}
          </Chosen>
        ),
      )}
    </ul>
  );
  const ofClient = client.trim();
  const clientRoles = known.clientRoles.filter(
    (role) => (!ofClient || role.client === ofClient) && !hasRole(role.name, role.client),
  );
  const clients = [...new Set(known.clientRoles.map((role) => role.client))];

  return (
    <>
      <fieldset class="field">
        <legend>Realm roles</legend>
        {chosenRoles(false)}
        <Picker
          label="Add a realm role"
          placeholder="Pick a role, or type a new one"
          options={known.roles
            .filter((name) => !hasRole(name))
            .map((name) => ({ label: name, pick: () => addRole(name) }))}
          onNew={addRole}
        />
      </fieldset>
      <fieldset class="field">
        <legend>Client roles</legend>
        {chosenRoles(true)}
        <div class="pair">
          <Picker
            label="Client"
            placeholder="Client"
            options={clients.map((id) => ({ label: id, pick: () => setClient(id) }))}
            held={[client, setClient]}
          />
          <Picker
            label="Add a client role"
            placeholder={ofClient || clientRoles.length > 0 ? "Role" : "Client first"}
            options={clientRoles.map((role) => ({
              label: role.name,
              note: `of ${role.client}`,
              pick: () => addRole(role.name, role.client),
            }))}
            onNew={ofClient ? (name) => addRole(name, ofClient) : undefined}
          />
        </div>
      </fieldset>
      <fieldset class="field">
        <legend>Groups</legend>
        <ul class="chosen-list">
          {groups.map((group, index) => (
            <Chosen
              key={index}
              name={group.path}
              onRemove={() => onChange({ roles, groups: groups.toSpliced(index, 1) })}
            >
              {asConditions && (
                <Checkbox
                  label="With subgroups"
                  of={group.path}
                  value={group.extendChildren}
                  onChange={(extendChildren) =>
                    onChange({ roles, groups: groups.with(index, { ...group, extendChildren }) })
                  }
                />
              )}
            </Chosen>
          ))}
        </ul>
        <Picker
          label="Add a group"
          placeholder="Pick a group, or type a new path"
          options={known.groups
            .filter((path) => !hasGroup(path))
            .map((path) => ({ label: path, pick: () => addGroup(path) }))}
          onNew={addGroup}
        />
      </fieldset>
    </>
  );
}
