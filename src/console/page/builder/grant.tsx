import type { VNode } from "preact";
import type { Catalog } from "../../overview.ts";
import type { GrantForm } from "../../requests.ts";
import { Capped } from "../controls/display.tsx";
import { Choice, Chosen, Select } from "../controls/fields.tsx";
import { Picker } from "../controls/picker.tsx";
import type { Item, Items } from "../draft.ts";
import { Frame, Part } from "./frame.tsx";
import { summarizePolicy } from "./summaries.ts";

const STRATEGIES = [
  { value: "unanimous", label: "Unanimous", hint: "All pass" },
  { value: "affirmative", label: "Affirmative", hint: "At least one passes" },
  { value: "consensus", label: "Consensus", hint: "More pass than not" },
] as const;

const MOST_RESOURCES = 4;

interface Props {
  catalog: Catalog;
  items: Items;
  item: Item<GrantForm>;
  onChange: (item: Item<GrantForm>, form: GrantForm | undefined) => void;
}

export function GrantEditor({ catalog, items, item, onChange }: Props): VNode {
  const { form } = item;
  const change = (by: Partial<GrantForm>): void => onChange(item, { ...form, ...by });
  const rbacPolicies = items.rbacPolicies.map(({ key, form: policy, state }) => ({
    key,
    label: policy.name || "Unnamed",
    note: state === "deleted" ? "Deleted" : summarizePolicy(policy),
  }));
  const policies = catalog.policies.map(({ id, resources }) => ({
    key: id,
    label: id,
    note: resources.slice(0, MOST_RESOURCES).join(", ") + (resources.length > MOST_RESOURCES ? ", …" : ""),
  }));
  const providers = catalog.providers.map((name) => ({ key: name, label: name }));
  return (
    <Frame noun="Grant" item={item} siblings={items.grants} files={catalog.files.grants} onChange={onChange}>
      <Part title="Where" about="The grant adds to the rights of users whom a binding has put in this account.">
        <Select
          label="Account"
          value={form.account}
          options={catalog.accounts}
          onChange={(account) => change({ account })}
        />
        {(providers.length > 1 || form.providers.length > 0) && (
          <Several
            legend="Providers"
            add="Add a provider"
            choices={providers}
            keys={form.providers}
            onChange={(keys) => change({ providers: keys })}
          />
        )}
      </Part>
      <Part title="Who" about="Each RBAC policy votes, and the strategy counts the votes.">
        <Several
          legend="RBAC policies"
          add="Add an RBAC policy"
          choices={rbacPolicies}
          keys={form.rbacPolicies}
          onChange={(keys) => change({ rbacPolicies: keys })}
        />
        <Choice
          label="Decision strategy"
          value={form.strategy}
          options={STRATEGIES}
          onChange={(strategy) => change({ strategy })}
        />
      </Part>
      <Part title="What" about="Policies of statements, from the policy files.">
        <Several
          legend="Policies"
          add="Add a policy"
          choices={policies}
          keys={form.policies}
          onChange={(keys) => change({ policies: keys })}
        />
      </Part>
    </Frame>
  );
}

interface SeveralProps {
  legend: string;
  add: string;
  choices: { key: string; label: string; note?: string }[];
  keys: string[];
  onChange: (keys: string[]) => void;
}

function Several({ legend, add, choices, keys, onChange }: SeveralProps): VNode {
  const byKey = new Map(choices.map((choice) => [choice.key, choice]));
  const options = choices
    .filter(({ key }) => !keys.includes(key))
    .map((choice) => ({ ...choice, pick: () => onChange([...keys, choice.key]) }));
  return (
    <fieldset class="field">
      <legend>{legend}</legend>
      <Capped items={keys} first={20} class="chosen-list">
        {(key) => (
          <Chosen
            key={key}
            name={byKey.get(key)?.label ?? key}
            note={byKey.get(key)?.note}
            onRemove={() => onChange(keys.filter((each) => each !== key))}
          />
        )}
      </Capped>
      <Picker label={add} placeholder={add} options={options} />
      {keys.length === 0 && <p class="hint">A grant needs at least one.</p>}
    </fieldset>
  );
}
