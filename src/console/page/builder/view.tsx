import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Catalog } from "../../overview.ts";
import type { GrantForm, RbacForm } from "../../requests.ts";
import { Badge, Capped, Card, Empty, Heading } from "../controls/display.tsx";
import { TextField } from "../controls/fields.tsx";
import { Icon } from "../controls/icon.tsx";
import { type Draft, type Item, type Items, newItem, withChange } from "../draft.ts";
import { STATE_TONES } from "./frame.tsx";
import { GrantEditor } from "./grant.tsx";
import { RbacEditor } from "./rbac-policy.tsx";
import { summarizeGrant, summarizePolicy } from "./summaries.ts";

export interface Selection {
  list: keyof Items;
  key: string;
}

interface Props {
  catalog: Catalog;
  items: Items;
  draft: Draft;
  setDraft: (draft: Draft) => void;
  selection: Selection | undefined;
  select: (selection: Selection) => void;
}

const BLANK = { name: "", description: "" };

export function Builder({ catalog, items, draft, setDraft, selection, select }: Props): VNode {
  const [search, setSearch] = useState("");
  const changePolicy = (item: Item<RbacForm>, form: RbacForm | undefined): void => {
    // A new policy that is dropped has no name for a grant to keep.
    const holders =
      form || item.saved ? [] : items.grants.filter((grant) => grant.form.rbacPolicies.includes(item.key));
    const grants = holders.reduce(
      (changes, grant) =>
        withChange(changes, grant, {
          ...grant.form,
          rbacPolicies: grant.form.rbacPolicies.filter((key) => key !== item.key),
        }),
      draft.grants,
    );
    setDraft({ grants, rbacPolicies: withChange(draft.rbacPolicies, item, form) });
  };
  const changeGrant = (item: Item<GrantForm>, form: GrantForm | undefined): void =>
    setDraft({ ...draft, grants: withChange(draft.grants, item, form) });
  const addPolicy = (): void => {
    const form: RbacForm = { ...BLANK, mode: "conditions", roles: [], groups: [], expr: "", fetchRoles: false };
    const item = newItem(catalog.files.rbac_policies[0] ?? "", form);
    changePolicy(item, form);
    select({ list: "rbacPolicies", key: item.key });
  };
  const addGrant = (rbacPolicies: string[]): void => {
    const account = catalog.accounts[0] ?? "";
    const form: GrantForm = { ...BLANK, account, providers: [], rbacPolicies, strategy: "unanimous", policies: [] };
    const item = newItem(catalog.files.grants[0] ?? "", form);
    changeGrant(item, form);
    select({ list: "grants", key: item.key });
  };

  const isSelected = (list: keyof Items, key: string): boolean => selection?.list === list && selection.key === key;
  const grant = items.grants.find(({ key }) => isSelected("grants", key));
  const policy = grant
    ? undefined
    : (items.rbacPolicies.find(({ key }) => isSelected("rbacPolicies", key)) ?? items.rbacPolicies[0]);
  return (
    <>
      <Heading title="RBAC builder">
        An RBAC policy says who. A grant joins RBAC policies to what those users may do.
      </Heading>
      <div class="split">
        <div class="stack">
          <TextField
            type="search"
            label="Find"
            placeholder="A name, role or group"
            value={search}
            onChange={setSearch}
          />
          <ItemList
            search={search}
            title="RBAC policies"
            noun="RBAC policy"
            items={items.rbacPolicies}
            current={policy}
            summarize={summarizePolicy}
            onAdd={addPolicy}
            onOpen={(key) => select({ list: "rbacPolicies", key })}
          />
          <ItemList
            search={search}
            title="Grants"
            noun="grant"
            items={items.grants}
            current={grant}
            summarize={summarizeGrant}
            onAdd={() => addGrant([])}
            onOpen={(key) => select({ list: "grants", key })}
          />
        </div>
        {grant && <GrantEditor key={grant.key} catalog={catalog} items={items} item={grant} onChange={changeGrant} />}
        {policy && (
          <RbacEditor
            key={policy.key}
            catalog={catalog}
            items={items}
            item={policy}
            onChange={changePolicy}
            onChangeGrant={changeGrant}
            onNewGrant={() => addGrant([policy.key])}
          />
        )}
        {!grant && !policy && (
          <div class="card">
            <Empty icon="blocks" title="No RBAC policies yet">
              <p>Name the roles or groups that should get more, then attach the policy to a grant.</p>
              <button type="button" class="primary" onClick={addPolicy}>
                Create the first one
              </button>
            </Empty>
          </div>
        )}
      </div>
    </>
  );
}

interface ListProps<Form> {
  title: string;
  noun: string;
  search: string;
  items: Item<Form>[];
  current: Item<Form> | undefined;
  summarize: (form: Form) => string;
  onAdd: () => void;
  onOpen: (key: string) => void;
}

function ItemList<Form extends { name: string }>(props: ListProps<Form>): VNode {
  const { title, noun, search, items, current, summarize, onAdd, onOpen } = props;
  const found = items.filter(
    ({ form, state }) =>
      state === "new" || `${form.name}\n${summarize(form)}`.toLowerCase().includes(search.trim().toLowerCase()),
  );
  const aside = (
    <>
      <span class="muted grow">{found.length.toLocaleString("en")}</span>
      <button type="button" aria-label={`New ${noun}`} onClick={onAdd}>
        <Icon name="plus" /> New
      </button>
    </>
  );
  return (
    <Card title={title} aside={aside}>
      <div class="item-list">
        {found.length === 0 && <p class="body muted">{items.length === 0 ? "None yet." : `No ${noun} matches.`}</p>}
        <Capped items={found} first={20}>
          {(item) => (
            <li key={item.key}>
              <button type="button" aria-current={item === current} onClick={() => onOpen(item.key)}>
                <strong>{item.form.name || "Unnamed"}</strong>
                {item.state !== "saved" && <Badge tone={STATE_TONES[item.state]}>{item.state}</Badge>}
                <span class="hint">{summarize(item.form)}</span>
              </button>
            </li>
          )}
        </Capped>
      </div>
    </Card>
  );
}
