import type { ComponentChildren, VNode } from "preact";
import { POLICY_REASONS } from "../../../policy/reasons.ts";
import type { Simulation } from "../../simulate.ts";
import { Capped, Message, Notice } from "../controls/display.tsx";
import { Icon } from "../controls/icon.tsx";
import { duration, sentence } from "../words.ts";

const MOST_NAMES = 8;

function listed(names: readonly string[]): string {
  const more = names.length > MOST_NAMES ? ` and ${names.length - MOST_NAMES} more` : "";
  return names.length === 0 ? "None" : names.slice(0, MOST_NAMES).join(", ") + more;
}

export function Verdict({ simulation, children }: { simulation: Simulation; children: ComponentChildren }): VNode {
  const { decision, provider, sessionSeconds = 0 } = simulation;
  if (decision.decision !== "allow") {
    const { reason, detail } =
      decision.decision === "deny" ? decision : ({ reason: "directory_unavailable", detail: undefined } as const);
    return (
      <section class="card verdict" aria-label="Decision">
        <header>
          <span class="mark bad">
            <Icon name="cross" />
          </span>
          <h2 class="grow" aria-live="polite">
            Login refused: <code>{reason}</code>
          </h2>
          {children}
        </header>
        <p class="body">
          <Message text={POLICY_REASONS[reason]} /> {detail && sentence(detail)}{" "}
          {reason === "directory_unavailable" && "Give it an answer under Directory."}
        </p>
      </section>
    );
  }
  const facts = {
    User: decision.userId,
    Provider: provider ?? "Password",
    Roles: listed(decision.roles),
    Grants: listed(decision.grants),
    Session: duration(sessionSeconds),
  };
  // A dropped resource is listed with the permissions.
  const warnings = decision.warnings.filter(({ code }) => code !== "dropped_resource");
  return (
    <>
      <section class="card verdict" aria-label="Decision">
        <header>
          <span class="mark good">
            <Icon name="check" />
          </span>
          <h2 class="grow" aria-live="polite">
            Logs in to account {decision.account}
          </h2>
          {children}
        </header>
        <dl class="body facts">
          {Object.entries(facts).map(([term, value]) => (
            <div key={term}>
              <dt>{term}</dt>
              <dd>{value}</dd>
            </div>
          ))}
        </dl>
      </section>
      {warnings.length > 0 && (
        <Notice tone="warn">
          <Capped items={warnings} first={3}>
            {({ message }) => <li>{sentence(message)}</li>}
          </Capped>
        </Notice>
      )}
    </>
  );
}
