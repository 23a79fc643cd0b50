// What the editors of RBAC policies and of grants have in common.
import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { Badge, Notice, type Tone } from "../controls/display.tsx";
import { Select, TextField } from "../controls/fields.tsx";
import type { Item } from "../draft.ts";

export const STATE_TONES: Record<Item<unknown>["state"], Tone> = {
  saved: "plain",
  new: "accent",
  edited: "accent",
  deleted: "bad",
};

interface Props<Form> {
  noun: string;
  item: Item<Form>;
  siblings: Item<Form>[];
  files: string[];
  /** What stands in the way of deleting it. */
  inUse?: string;
  onChange: (item: Item<Form>, form: Form | undefined) => void;
  children: ComponentChildren;
}

export function Frame<Form extends { name: string; description: string }>(props: Props<Form>): VNode {
  const { noun, item, siblings, files, inUse, onChange, children } = props;
  const { form, saved, state } = item;
  const root = useRef<HTMLElement>(null);
  useLayoutEffect(() => {
    // On a narrow screen the editor is below the lists, so opening one must bring it into sight.
    const isOpened = document.activeElement?.closest(".item-list") != null;
    if (state === "new" && form.name === "") root.current?.querySelector("input")?.focus();
    else if (isOpened) root.current?.focus();
  }, []);
  const revert = (): void => {
    // The button is about to go, and would take the keyboard's place on the page with it.
    root.current?.focus();
    onChange(item, saved);
  };
  const name = form.name.trim();
  const isTaken =
    name !== "" &&
    siblings.some((other) => other !== item && other.state !== "deleted" && other.form.name.trim() === name);

  return (
    <section ref={root} class="card editor" tabIndex={-1} aria-label={`${noun} editor`}>
      <header>
        <div class="grow">
          <p class="hint">
            {noun} {item.at && <span class="origin">· {item.at}</span>}
          </p>
          <h2>
            {name || "Unnamed"} {state !== "saved" && <Badge tone={STATE_TONES[state]}>{state}</Badge>}
          </h2>
        </div>
        {state === "edited" && (
          <button type="button" onClick={revert}>
            Revert
          </button>
        )}
        <button
          type="button"
          class={state === "deleted" ? undefined : "danger"}
          onClick={() => onChange(item, state === "deleted" ? saved : undefined)}
        >
          {state === "deleted" ? "Restore" : "Delete"}
        </button>
      </header>
      {state === "deleted" ? (
        <div class="body">
          <Notice tone={inUse ? "warn" : "accent"}>{inUse ?? `Saving removes it from ${item.file}.`}</Notice>
        </div>
      ) : (
        <>
          <div class="body pair">
            <TextField
              label="Name"
              value={form.name}
              error={isTaken ? "This name is taken." : undefined}
              onChange={(text) => onChange(item, { ...form, name: text })}
            />
            <TextField
              label="Description"
              placeholder="Optional"
              value={form.description}
              // A field of one line would join the lines.
              rows={saved?.description.trim().includes("\n") ? 3 : undefined}
              onChange={(description) => onChange(item, { ...form, description })}
            />
            {state === "new" && (
              <Select
                label="File"
                value={item.file}
                options={files}
                onChange={(file) => onChange({ ...item, file }, form)}
              />
            )}
          </div>
          {children}
        </>
      )}
    </section>
  );
}

export function Part(props: { title: string; about: string; children: ComponentChildren }): VNode {
  return (
    <div class="body part">
      <div>
        <h3>{props.title}</h3>
        <p class="hint">{props.about}</p>
      </div>
      <div class="stack">{props.children}</div>
    </div>
  );
}
