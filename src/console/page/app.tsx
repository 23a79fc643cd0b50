import type { VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import type { Overview } from "../overview.ts";
import type { Proposal } from "../requests.ts";
import { useOverview } from "./api.ts";
import { Builder, type Selection } from "./builder/view.tsx";
import { Refused } from "./controls/display.tsx";
import { Icon } from "./controls/icon.tsx";
import { editsOf, itemsOf, NO_DRAFT } from "./draft.ts";
import { Problems, Status } from "./problems.tsx";
import { ReviewDialog } from "./review.tsx";
import { Rights } from "./rights.tsx";
import { EMPTY_CASE } from "./simulator/case.ts";
import { Simulator } from "./simulator/view.tsx";
import { counted } from "./words.ts";

const TABS = [
  { hash: "#simulator", label: "Simulator", icon: "play" },
  { hash: "#builder", label: "RBAC builder", icon: "blocks" },
  { hash: "#access", label: "Who can do what", icon: "table" },
] as const;

const TOAST_MS = 6000;

function focusContent(): void {
  document.querySelector("main")?.focus({ preventScroll: true });
}

function useHash(): string {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => addEventListener("hashchange", () => setHash(location.hash)), []);
  return hash === "#problems" || TABS.some((tab) => tab.hash === hash) ? hash : "#simulator";
}

export function App(): VNode {
  const { overview, failure, refresh } = useOverview();
  const hash = useHash();
  return (
    <>
      <button type="button" class="skip" onClick={focusContent}>
        Skip to content
      </button>
      <header class="top">
        <span class="brand">
          <Icon name="shield" />
          Policy console
        </span>
        <nav aria-label="Views">
          {TABS.map((tab) => (
            <a key={tab.hash} href={tab.hash} aria-current={tab.hash === hash ? "page" : undefined}>
              <Icon name={tab.icon} />
              {tab.label}
            </a>
          ))}
        </nav>
        {overview && <Status overview={overview} />}
      </header>
      <main tabIndex={-1} class="stack">
        {failure && <Refused refusal={failure} />}
        {overview && <Workspace overview={overview} hash={hash} refresh={refresh} />}
        {!overview && !failure && <p class="muted">Reading the policies…</p>}
      </main>
    </>
  );
}

/** Holds what must outlive a change of view, and a folder that for a moment does not compile. */
function Workspace({
  overview,
  hash,
  refresh,
}: {
  overview: Overview;
  hash: string;
  refresh: () => Promise<void>;
}): VNode {
  const { catalog, revision } = overview;
  const [draft, setDraft] = useState(NO_DRAFT);
  const [selection, select] = useState<Selection>();
  const [simulated, setSimulated] = useState(EMPTY_CASE);
  const [proposal, propose] = useState<Proposal>();
  const [toast, setToast] = useState<{ text: string; undo?: () => void }>();
  const items = useMemo(() => catalog && itemsOf(catalog, draft), [catalog, draft]);
  const edits = useMemo(() => (items ? editsOf(items) : []), [items]);
  const isDirty = draft.grants.size + draft.rbacPolicies.size > 0;

  useEffect(() => {
    window.onbeforeunload = isDirty ? (event) => event.preventDefault() : null;
    if (isDirty) setToast(undefined);
  }, [isDirty]);
  useEffect(() => {
    // The button that led to a toast is gone, and the keyboard's place with it.
    if (toast && document.activeElement === document.body) focusContent();
    const timer = setTimeout(() => setToast(undefined), TOAST_MS);
    return () => clearTimeout(timer);
  }, [toast]);

  const onSaved = async (written: string[]): Promise<void> => {
    await refresh();
    if (!proposal?.test) {
      const saved = selection && items?.[selection.list].find(({ key }) => key === selection.key);
      select(saved && { list: selection.list, key: saved.form.name.trim() });
      setDraft(NO_DRAFT);
    }
    propose(undefined);
    setToast({ text: `Saved ${written.join(", ")}` });
  };
  const discard = (): void => {
    setDraft(NO_DRAFT);
    setToast({ text: "Changes discarded", undo: () => setDraft(draft) });
  };
  const view = (): VNode => {
    if (!catalog || !items || hash === "#problems") return <Problems overview={overview} />;
    if (hash === "#access") return <Rights catalog={catalog} revision={revision} />;
    if (hash === "#builder") return <Builder {...{ catalog, items, draft, setDraft, selection, select }} />;
    return <Simulator {...{ catalog, revision, edits, simulated, setSimulated, propose }} />;
  };

  return (
    <>
      {view()}
      <div class="dock">
        <div role="status">
          {toast && (
            <div class="toast">
              <span class="grow">{toast.text}</span>
              {toast.undo && (
                <button type="button" onClick={toast.undo}>
                  Undo
                </button>
              )}
            </div>
          )}
        </div>
        {edits.length > 0 && (
          <section class="unsaved" aria-label="Unsaved changes">
            <span class="grow">{counted(edits.length, "unsaved change")}</span>
            <button type="button" onClick={discard}>
              Discard
            </button>
            <button type="button" class="primary" onClick={() => propose({ edits })}>
              Review and save
            </button>
          </section>
        )}
      </div>
      {proposal && <ReviewDialog proposal={proposal} onSaved={onSaved} onClose={() => propose(undefined)} />}
    </>
  );
}
