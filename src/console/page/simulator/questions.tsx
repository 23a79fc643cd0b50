import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { parseQuery } from "../../../policy/access.ts";
import type { Catalog } from "../../overview.ts";
import type { Question } from "../../requests.ts";
import type { Answer } from "../../simulate.ts";
import { Badge, Capped, Card } from "../controls/display.tsx";
import { RemoveButton, Select, TextField } from "../controls/fields.tsx";
import { sentence } from "../words.ts";

const EXAMPLES: Record<string, string> = {
  nats: "nats:orders.new",
  js: "js:ORDERS",
  kv: "kv:settings",
  obj: "obj:reports",
};

interface Props {
  actions: Catalog["actions"];
  questions: Question[];
  answers: Answer[];
  onChange: (questions: Question[]) => void;
}

function isSame(a: Question, b: Question): boolean {
  return a.action === b.action && a.resource === b.resource && a.domain === b.domain;
}

export function Questions({ actions, questions, answers, onChange }: Props): VNode {
  const [action, setAction] = useState("nats.pub");
  const [typed, setTyped] = useState("");
  const [domain, setDomain] = useState("");
  const [error, setError] = useState<string>();
  const [type = ""] = action.split(".");
  const without = (question: Question): Question[] => questions.filter((each) => !isSame(each, question));

  const ask = (event: Event): void => {
    event.preventDefault();
    const text = typed.trim();
    const resource = /^(nats|js|kv|obj):/.test(text) ? text : `${type}:${text}`;
    const question = { action, resource, domain: (type !== "nats" && domain.trim()) || undefined };
    const query = parseQuery(question);
    setError("error" in query ? sentence(query.error) : undefined);
    if ("error" in query) return;
    onChange([question, ...without(question)]);
    setTyped("");
  };

  return (
    <Card title="May they…?">
      <form class="body ask" onSubmit={ask}>
        <Select label="Action" value={action} options={actions.map(({ name }) => name)} onChange={setAction} />
        <TextField
          code
          label="Resource"
          placeholder={EXAMPLES[type]}
          value={typed}
          error={error}
          hint={actions.find(({ name }) => name === action)?.summary}
          onChange={setTyped}
        />
        {type !== "nats" && <TextField code label="Domain" placeholder="Local" value={domain} onChange={setDomain} />}
        <button type="submit" class="primary">
          Ask
        </button>
      </form>
      <div aria-live="polite">
        <Capped items={answers} first={12} class="rows answers">
          {(answer) => {
            const access = "access" in answer ? answer.access : "none";
            return (
              <li class="line">
                <Badge tone={access === "full" ? "good" : "bad"}>{access === "full" ? "GRANT" : "DENY"}</Badge>
                <span class="grow">
                  <code class="muted">{answer.action}</code> <code>{answer.resource}</code>{" "}
                  {answer.domain && <span class="muted">in domain {answer.domain}</span>}
                  {access === "partial" && (
                    <span class="hint warn">Partial access: only some of this is open to them.</span>
                  )}
                  {"error" in answer && <span class="hint bad">{sentence(answer.error)}</span>}
                </span>
                <RemoveButton
                  what={`${answer.action} on ${answer.resource}`}
                  onRemove={() => onChange(without(answer))}
                />
              </li>
            );
          }}
        </Capped>
      </div>
    </Card>
  );
}
