import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Catalog } from "../../overview.ts";
import { isRefusal } from "../../refusal.ts";
import type { Edit, Proposal } from "../../requests.ts";
import { useAnswer } from "../api.ts";
import { Empty, Heading, Message, Notice, Refused } from "../controls/display.tsx";
import { Checkbox } from "../controls/fields.tsx";
import type { Case } from "./case.ts";
import { LoginCard } from "./login.tsx";
import { Questions } from "./questions.tsx";
import { SaveTestDialog } from "./save-test.tsx";
import { TraceCards } from "./trace.tsx";
import { Verdict } from "./verdict.tsx";

interface Props {
  catalog: Catalog;
  revision: string;
  edits: Edit[];
  simulated: Case;
  setSimulated: (simulated: Case) => void;
  propose: (proposal: Proposal) => void;
}

export function Simulator({ catalog, revision, edits, simulated, setSimulated, propose }: Props): VNode {
  const { login, questions, withDraft } = simulated;
  const [isNaming, setNaming] = useState(false);
  const tried = withDraft ? edits : [];
  const isGiven = login.user !== undefined || Boolean(login.claims?.trim());
  const { answer, busy } = useAnswer("simulate", isGiven ? { login, questions, edits: tried } : undefined, revision);
  const simulation = answer && !isRefusal(answer) ? answer : undefined;
  const saveAs = (name: string, file: string): void => {
    setNaming(false);
    propose({ edits: [], test: { name, file, login, questions } });
  };

  return (
    <>
      <Heading title="Simulator">Try a login against the policies, with the evaluator that the Worker runs.</Heading>
      <div class="split">
        <LoginCard catalog={catalog} simulated={simulated} onChange={setSimulated} />
        <div class="stack" aria-busy={busy}>
          {edits.length > 0 && (
            <Notice tone="accent">
              <Checkbox
                label="Include my unsaved changes"
                value={withDraft}
                onChange={(on) => setSimulated({ ...simulated, withDraft: on })}
              />
            </Notice>
          )}
          {!isGiven && (
            <div class="card">
              <Empty icon="play" title="Who is logging in?">
                <p>Pick a test identity, or paste a token or its claims. The decision and its reasons appear here.</p>
              </Empty>
            </div>
          )}
          {answer && isRefusal(answer) && <Refused refusal={answer} />}
          {simulation && (
            <>
              {simulation.notes.map((note) => (
                <Notice key={note} tone="warn">
                  <Message text={note} />
                </Notice>
              ))}
              <Verdict simulation={simulation}>
                <button
                  type="button"
                  disabled={tried.length > 0}
                  title={tried.length > 0 ? "Save your changes first" : undefined}
                  onClick={() => setNaming(true)}
                >
                  Save as test
                </button>
              </Verdict>
              <Questions
                actions={catalog.actions}
                questions={questions}
                answers={simulation.answers}
                onChange={(asked) => setSimulated({ ...simulated, questions: asked })}
              />
              <TraceCards trace={simulation.trace} />
            </>
          )}
        </div>
      </div>
      {isNaming && simulation && (
        <SaveTestDialog
          files={catalog.files.tests}
          answers={simulation.answers}
          onNamed={saveAs}
          onClose={() => setNaming(false)}
        />
      )}
    </>
  );
}
