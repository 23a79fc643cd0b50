import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Impact } from "../../compiler/diff/change.ts";
import type { DiffLine } from "../edit/revision.ts";
import type { Review } from "../proposal.ts";
import { isRefusal, type Refusal } from "../refusal.ts";
import type { Proposal } from "../requests.ts";
import { call, useAnswer } from "./api.ts";
import { Dialog } from "./controls/dialog.tsx";
import { Badge, Capped, Card, Diagnostics, Notice, Refused, type Tone } from "./controls/display.tsx";
import { counted } from "./words.ts";

const IMPACT_TONES: Record<Impact, Tone> = { widened: "warn", changed: "plain", narrowed: "accent" };
const SIGNS: Record<DiffLine["kind"], string> = { same: " ", added: "+", removed: "−", gap: "⋯" };

interface Props {
  proposal: Proposal;
  onSaved: (written: string[]) => Promise<void>;
  onClose: () => void;
}

export function ReviewDialog({ proposal, onSaved, onClose }: Props): VNode {
  // The review does not follow the disk by itself: what is saved must be what the user has read.
  const [attempt, setAttempt] = useState(0);
  const { answer, busy } = useAnswer("review", proposal, String(attempt));
  const [saving, setSaving] = useState<Refusal | "under way">();
  const review = answer && !busy && !isRefusal(answer) ? answer : undefined;

  const save = async (revision: string): Promise<void> => {
    setSaving("under way");
    const saved = await call("save", { proposal, revision });
    if (isRefusal(saved)) setSaving(saved);
    else await onSaved(saved.written);
  };
  const again = (): void => {
    setSaving(undefined);
    setAttempt(attempt + 1);
  };
  const failed = typeof saving === "object" ? saving : undefined;
  const action = (
    <button
      type="button"
      class="primary"
      disabled={!review?.files.length || saving === "under way"}
      onClick={() => (failed ? again() : review && save(review.revision))}
    >
      {failed ? "Review again" : saving ? "Saving…" : "Save"}
    </button>
  );
  return (
    <Dialog title="Review changes" onClose={onClose} actions={action}>
      {busy && <p class="muted">Compiling the changes…</p>}
      {answer && !busy && isRefusal(answer) && <Refused refusal={answer} />}
      {failed ? <Refused refusal={failed} /> : review && <Findings review={review} />}
    </Dialog>
  );
}

function Findings({ review: { access, tests, warnings, files } }: { review: Review }): VNode {
  if (files.length === 0) return <Notice tone="accent">The files already say this. There is nothing to save.</Notice>;
  return (
    <>
      <Card title="Access">
        {access.length === 0 && <p class="body muted">Nobody gains or loses access.</p>}
        <Capped items={access} first={10} class="rows">
          {({ impact, kind, name, details }) => (
            <li class="stack tight">
              <div class="line">
                <Badge tone={IMPACT_TONES[impact]}>{impact}</Badge>
                <span class="grow">
                  <span class="muted">{kind}</span> <strong>{name}</strong>
                </span>
              </div>
              <Capped items={details} first={6} class="details">
                {({ text }) => <li>{text}</li>}
              </Capped>
            </li>
          )}
        </Capped>
      </Card>
      {tests.faults > 0 && (
        <Notice tone="warn">The test files have {counted(tests.faults, "error")}, so not every test could run.</Notice>
      )}
      {tests.failing.length > 0 ? (
        <Notice tone="warn">
          <strong>
            {tests.failing.length} of {counted(tests.total, "policy test")} would fail.
          </strong>
          <Capped items={tests.failing} first={5} class="details">
            {({ name, at, messages }) => (
              <li>
                {name} ({at}): {messages.join("; ")}
              </li>
            )}
          </Capped>
        </Notice>
      ) : (
        tests.total > 0 &&
        tests.faults === 0 && (
          <Notice tone="good">{counted(tests.total, "policy test passes", "policy tests pass")}.</Notice>
        )
      )}
      {warnings.length > 0 && (
        <Card title="New warnings">
          <Diagnostics diagnostics={warnings} />
        </Card>
      )}
      {files.map(({ path, isNew, lines }) => (
        <Card key={path} title={path} aside={isNew && <Badge tone="accent">new file</Badge>}>
          <div class="diff">
            {lines.map(({ kind, number, text }, index) => (
              <div key={index} class={kind}>
                <span>{kind !== "gap" && number}</span>
                <span>{SIGNS[kind]}</span>
                <code>{text}</code>
              </div>
            ))}
          </div>
        </Card>
      ))}
    </>
  );
}
