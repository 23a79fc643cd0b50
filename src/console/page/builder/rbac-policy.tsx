import type { VNode } from "preact";
import type { Catalog } from "../../overview.ts";
import type { GrantForm, RbacForm } from "../../requests.ts";
import { Capped, Notice } from "../controls/display.tsx";
import { Checkbox, Choice, Chosen } from "../controls/fields.tsx";
import { Icon } from "../controls/icon.tsx";
import { Picker } from "../controls/picker.tsx";
import type { Item, Items } from "../draft.ts";
import { Memberships } from "../memberships.tsx";
import { counted } from "../words.ts";
import { ExpressionField } from "./expression.tsx";
import { Frame, Part } from "./frame.tsx";
import { summarizeGrant, summarizePolicy } from "./summaries.ts";

const MODES = [
  { value: "conditions", label: "Conditions" },
  { value: "expression", label: "Expression" },
] as const;

interface Props {
  catalog: Catalog;
  items: Items;
  item: Item<RbacForm>;
  onChange: (item: Item<RbacForm>, form: RbacForm | undefined) => void;
  onChangeGrant: (item: Item<GrantForm>, form: GrantForm) => void;
  onNewGrant: () => void;
}

export function RbacEditor({ catalog, items, item, onChange, onChangeGrant, onNewGrant }: Props): VNode {
  const { form, key } = item;
  const change = (by: Partial<RbacForm>): void => onChange(item, { ...form, ...by });
  const grants = items.grants.filter(({ state }) => state !== "deleted");
  const holders = grants.filter((grant) => grant.form.rbacPolicies.includes(key));
  const toggle = (grant: Item<GrantForm>): void => {
    const keys = grant.form.rbacPolicies;
    const rbacPolicies = keys.includes(key) ? keys.filter((each) => each !== key) : [...keys, key];
    onChangeGrant(grant, { ...grant.form, rbacPolicies });
  };
  const described = ({ form: grant }: Item<GrantForm>): string => `${summarizeGrant(grant)} · ${grant.strategy}`;
  const inUse =
    holders[0] &&
    `${counted(holders.length, "grant still uses", "grants still use")} it, starting with ${holders[0].form.name}. Take it out there before you save.`;
  const listed = form.roles.length + form.groups.length;
  const required = form.roles.filter((role) => role.required).length;

  return (
    <Frame
      noun="RBAC policy"
      item={item}
      siblings={items.rbacPolicies}
      files={catalog.files.rbac_policies}
      inUse={inUse}
      onChange={onChange}
    >
      <Part
        title="Who passes"
        about={
          form.mode === "conditions"
            ? "Anyone with one of these roles or groups. Required roles must all be held."
            : "Anyone for whom the expression is true."
        }
      >
        <Choice label="Mode" value={form.mode} options={MODES} onChange={(mode) => change({ mode })} />
        {form.mode === "expression" ? (
          <ExpressionField source={form.expr} onChange={(expr) => change({ expr })} />
        ) : (
          <>
            <Memberships asConditions known={catalog.known} lists={form} onChange={change} />
            {listed > 0 && (
              <Notice tone={required > 0 && required < listed ? "warn" : "plain"}>
                {summarizePolicy(form)}.{" "}
                {required > 0 && required < listed && "That alone passes, so the other entries have no effect."}
              </Notice>
            )}
          </>
        )}
        <Checkbox
          label="Fetch roles"
          hint="Use the directory's current roles and groups instead of the token's."
          value={form.fetchRoles}
          onChange={(fetchRoles) => change({ fetchRoles })}
        />
      </Part>
      <Part title="Grants" about="The policy has no effect until a grant uses it.">
        <fieldset class="field">
          <legend>Used by</legend>
          <Capped items={holders} first={8} class="chosen-list">
            {(grant) => (
              <Chosen
                key={grant.key}
                name={grant.form.name || "Unnamed"}
                note={described(grant)}
                onRemove={() => toggle(grant)}
              />
            )}
          </Capped>
          <div class="line">
            <Picker
              label="Attach to a grant"
              placeholder="Attach to a grant"
              options={grants
                .filter((grant) => !grant.form.rbacPolicies.includes(key))
                .map((grant) => ({
                  label: grant.form.name || "Unnamed",
                  note: described(grant),
                  pick: () => toggle(grant),
                }))}
            />
            <button type="button" onClick={onNewGrant}>
              <Icon name="plus" /> Use in a new grant
            </button>
          </div>
        </fieldset>
      </Part>
    </Frame>
  );
}
