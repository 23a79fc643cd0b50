import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Catalog } from "../overview.ts";
import { isRefusal } from "../refusal.ts";
import type { Requests } from "../requests.ts";
import type { Holder, RightsPage } from "../rights.ts";
import { useAnswer } from "./api.ts";
import { Badge, Empty, Heading, Refused } from "./controls/display.tsx";
import { Select, TextField } from "./controls/fields.tsx";
import { counted } from "./words.ts";

const KINDS: Record<Holder["kind"], string> = {
  role: "Role",
  grant: "Grant",
  user: "Password user",
  default_permissions: "Default permissions",
};

const EVERYTHING: Requests["rights"] = { search: "", kind: "", account: "", action: "", page: 0 };
const MOST_WAYS = 3;

export function Rights({ catalog, revision }: { catalog: Catalog; revision: string }): VNode {
  const [query, setQuery] = useState(EVERYTHING);
  const { answer, busy } = useAnswer("rights", query, revision);
  const narrow = (by: Partial<Requests["rights"]>): void => setQuery({ ...query, page: 0, ...by });
  const isFiltered = query.search + query.kind + query.account + query.action !== "";
  return (
    <>
      <Heading title="Who can do what">
        Every rule of the saved roles and grants. Search for a subject or a resource to find the wildcards that reach
        it.
      </Heading>
      <search class="filters">
        <TextField
          type="search"
          label="Search"
          placeholder="A name, orders.new or kv:settings"
          value={query.search}
          onChange={(search) => narrow({ search })}
        />
        <Select
          label="Action"
          value={query.action}
          options={[["", "Any"], ...catalog.actions.map(({ name }) => name)]}
          onChange={(action) => narrow({ action })}
        />
        <Select
          label="Held by"
          value={query.kind}
          options={[["", "Anyone"], ...Object.entries(KINDS)]}
          onChange={(kind) => narrow({ kind })}
        />
        <Select
          label="Account"
          value={query.account}
          options={[["", "Any"], ...catalog.accounts]}
          onChange={(account) => narrow({ account })}
        />
      </search>
      {answer && isRefusal(answer) && <Refused refusal={answer} />}
      {answer && !isRefusal(answer) && (
        <div class="card" aria-busy={busy}>
          <Pager found={answer} turnTo={(page) => narrow({ page })} />
          {answer.total > 0 ? (
            <Table groups={answer.groups} />
          ) : isFiltered ? (
            <Empty icon="search" title="No rule matches">
              <p>Try fewer words, or a whole subject such as orders.new.</p>
              <button type="button" onClick={() => setQuery(EVERYTHING)}>
                Clear the search
              </button>
            </Empty>
          ) : (
            <Empty icon="table" title="No rules yet">
              <p>Give a role some permissions or policies in the policy files, and they appear here.</p>
            </Empty>
          )}
        </div>
      )}
    </>
  );
}

function Pager({
  found: { total, page, pages },
  turnTo,
}: {
  found: RightsPage;
  turnTo: (page: number) => void;
}): VNode {
  return (
    <header>
      <h2 aria-live="polite">{counted(total, "rule")}</h2>
      {pages > 1 && (
        <nav class="line" aria-label="Pages">
          <span class="muted">
            Page {page + 1} of {pages}
          </span>
          <button type="button" disabled={page === 0} onClick={() => turnTo(page - 1)}>
            Previous
          </button>
          <button type="button" disabled={page === pages - 1} onClick={() => turnTo(page + 1)}>
            Next
          </button>
        </nav>
      )}
    </header>
  );
}

function Table({ groups }: { groups: RightsPage["groups"] }): VNode {
  return (
    <table class="rights">
      <thead>
        <tr>
          <th scope="col">Who</th>
          <th scope="col">Resource</th>
          <th scope="col">Actions</th>
          <th scope="col">Source</th>
        </tr>
      </thead>
      {groups.map(({ holder, rights }) => (
        <tbody key={JSON.stringify([holder.kind, holder.name, holder.account])}>
          {rights.map(({ effect, resource, actions, policy, at }, index) => (
            <tr key={index}>
              {index === 0 && <Who holder={holder} rows={rights.length} />}
              <td>
                <code>{resource}</code>
              </td>
              <td>
                <div class="tags">
                  {actions.map((action) => (
                    <Badge key={action} tone={effect === "deny" ? "bad" : "good"}>
                      {effect === "deny" ? `deny ${action}` : action}
                    </Badge>
                  ))}
                </div>
              </td>
              <td>
                {policy} <span class="origin">{at}</span>
              </td>
            </tr>
          ))}
        </tbody>
      ))}
    </table>
  );
}

function Who({ holder: { kind, name, account, through }, rows }: { holder: Holder; rows: number }): VNode {
  const more = through.length > MOST_WAYS ? [`${through.length - MOST_WAYS} more`] : [];
  return (
    <th scope="rowgroup" rowSpan={rows}>
      <div class="tags">
        <strong>{name}</strong>
        <Badge tone={kind === "grant" ? "accent" : "plain"}>{KINDS[kind]}</Badge>
      </div>
      <p class="hint">
        {account === undefined
          ? "No binding or user gives this role"
          : `${account} · ${[...through.slice(0, MOST_WAYS), ...more].join("; or ")}`}
      </p>
    </th>
  );
}
