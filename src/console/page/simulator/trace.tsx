import type { VNode } from "preact";
import type { BindingTrace, GrantTrace, TestTrace, Trace } from "../../../policy/explain.ts";
import { Badge, Capped, Card, type Tone } from "../controls/display.tsx";
import { Icon, type IconName } from "../controls/icon.tsx";
import { counted, sentence } from "../words.ts";

const RESULTS: Record<TestTrace["result"], { tone: Tone; icon: IconName; label: string }> = {
  pass: { tone: "good", icon: "check", label: "passes" },
  fail: { tone: "plain", icon: "cross", label: "fails" },
  error: { tone: "bad", icon: "alert", label: "error" },
  pending: { tone: "warn", icon: "dash", label: "needs the directory" },
};

const DIRECTIONS = { pub: "publish", sub: "subscribe", resp: "reply" };

function passed(tests: TestTrace[]): number {
  return tests.filter(({ result }) => result === "pass").length;
}

/** In a long list, what decided comes first, and then what came nearest. */
function decisiveFirst<T>(items: T[], weight: (item: T) => number): T[] {
  return items.toSorted((a, b) => weight(b) - weight(a));
}

export function TraceCards({ trace }: { trace: Trace }): VNode {
  const { requirements, subjects } = trace;
  const bindings = decisiveFirst(trace.bindings, ({ won, criteria }) => (won ? Number.MAX_VALUE : passed(criteria)));
  const grants = decisiveFirst(trace.grants, ({ result, votes }) =>
    result === "fail" ? passed(votes) / votes.length : 2,
  );
  const dropped = decisiveFirst(trace.dropped, ({ kind }) => Number(kind === "unfilled"));
  return (
    <>
      {requirements.length > 0 && (
        <Card title="Provider's requirements">
          <div class="body">
            <Tests tests={requirements} />
          </div>
        </Card>
      )}
      {bindings.length + grants.length > 0 && (
        <div class="abreast">
          <Card title="Role bindings" aside={<span class="muted">{bindings.length.toLocaleString("en")} tried</span>}>
            <Capped items={bindings} first={3} class="rows">
              {(binding) => <Binding {...binding} />}
            </Capped>
          </Card>
          {grants.length > 0 && (
            <Card title="Grants" aside={<span class="muted">{grants.length.toLocaleString("en")} tried</span>}>
              <Capped items={grants} first={3} class="rows">
                {(grant) => <Grant {...grant} />}
              </Capped>
            </Card>
          )}
        </div>
      )}
      {subjects.length > 0 && (
        <Card
          title="Final permissions"
          aside={<span class="muted">{counted(subjects.length, "entry", "entries")}</span>}
        >
          <Capped items={subjects} first={25} class="rows permissions">
            {({ direction, effect, subject, sources }) => (
              <li>
                <Badge tone={effect === "deny" ? "bad" : "good"}>{`${effect} ${DIRECTIONS[direction]}`}</Badge>
                <code>{subject}</code>
                <span class="hint">{sources.join("; ")}</span>
              </li>
            )}
          </Capped>
        </Card>
      )}
      {dropped.length > 0 && (
        <Card title="Left out">
          <Capped items={dropped} first={5} class="rows permissions">
            {({ what, why, source, kind }) => (
              <li>
                <Badge tone={kind === "unfilled" ? "warn" : "plain"}>{kind}</Badge>
                <code>{what}</code>
                <span class="hint">{`${why}; from ${source}`}</span>
              </li>
            )}
          </Capped>
        </Card>
      )}
    </>
  );
}

function Tests({ tests }: { tests: TestTrace[] }): VNode {
  return (
    <Capped items={tests} first={8} class="tests">
      {({ test, result, error }) => {
        const { tone, icon, label } = RESULTS[result];
        return (
          <li>
            <span class={tone} role="img" aria-label={label}>
              <Icon name={icon} />
            </span>
            <span>
              <code>{test}</code>
              {(error || result === "pending") && <span class={`hint ${tone}`}>{sentence(error ?? label)}</span>}
            </span>
          </li>
        );
      }}
    </Capped>
  );
}

function Binding({ name, at, account, criteria, won, why }: BindingTrace): VNode {
  return (
    <li class="stack tight">
      <div class="line">
        <Badge tone={won ? "good" : "plain"}>{won ? "wins" : "loses"}</Badge>
        <strong class="grow">{name}</strong>
        {name !== at && <span class="origin">{at}</span>}
      </div>
      <Tests tests={criteria} />
      <p class="hint">{`Account ${account} · ${why}`}</p>
    </li>
  );
}

function Grant({ name, at, strategy, votes, result }: GrantTrace): VNode {
  const { tone, label } = RESULTS[result];
  return (
    <li class="stack tight">
      <div class="line">
        <Badge tone={tone}>{label}</Badge>
        <strong class="grow">{name}</strong>
        <span class="origin">{at}</span>
      </div>
      <Tests tests={votes} />
      <p class="hint">{`${passed(votes)} of ${counted(votes.length, "vote")} · ${strategy}`}</p>
    </li>
  );
}
