import type { VNode } from "preact";
import { useId, useLayoutEffect, useState } from "preact/hooks";
import { counted } from "../words.ts";

const MOST_OPTIONS = 50;

export interface Option {
  label: string;
  note?: string;
  pick: () => void;
}

interface PickerProps {
  label: string;
  placeholder: string;
  options: Option[];
  /** Takes a name that is not in the list. */
  onNew?: (name: string) => void;
  /** For a picker that keeps its text. Any other is emptied by a pick. */
  held?: [string, (text: string) => void];
}

/** A text box with a list that narrows as one types: the ARIA combobox pattern. */
export function Picker({ label, placeholder, options, onNew, held }: PickerProps): VNode {
  const id = useId();
  const own = useState("");
  const [text, setText] = held ?? own;
  const [isOpen, setOpen] = useState(false);
  const [active, setActive] = useState(0);

  useLayoutEffect(() => {
    document.getElementById(id)?.scrollIntoView({ block: "nearest" });
  }, [isOpen]);

  const typed = text.trim();
  const exact = options.filter((option) => option.label === typed);
  const partial = options.filter(({ label }) => label !== typed && label.toLowerCase().includes(typed.toLowerCase()));
  const fresh =
    onNew && typed && exact.length === 0 ? [{ label: typed, note: "Add as new", pick: () => onNew(typed) }] : [];
  // What was typed comes first: Enter on `admin` must not give `admin-all`.
  const found = [...exact, ...fresh, ...partial];
  const shown = found.slice(0, MOST_OPTIONS);

  const pick = (option: Option | undefined): void => {
    if (!option) return;
    option.pick();
    if (!held) setText("");
    setOpen(false);
    setActive(0);
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step !== undefined) {
      const next = isOpen ? (active + step + shown.length) % Math.max(shown.length, 1) : 0;
      setActive(next);
      setOpen(true);
      document.getElementById(`${id}-${next}`)?.scrollIntoView({ block: "nearest" });
    } else if (event.key === "Enter" && isOpen) pick(shown[active]);
    else if (event.key === "Escape" && isOpen) setOpen(false);
    else return;
    event.preventDefault();
  };
  const type = (value: string): void => {
    setText(value);
    setActive(0);
    setOpen(true);
  };

  return (
    <div class="picker">
      <input
        role="combobox"
        aria-label={label}
        aria-autocomplete="list"
        aria-expanded={isOpen}
        aria-controls={id}
        aria-activedescendant={isOpen && shown[active] ? `${id}-${active}` : undefined}
        autocomplete="off"
        spellcheck={false}
        placeholder={placeholder}
        value={text}
        onInput={(event) => type(event.currentTarget.value)}
        onClick={() => setOpen(true)}
        onBlur={() => setOpen(false)}
        onKeyDown={onKeyDown}
      />
      {isOpen && (
        <div
          class="options"
          id={id}
          role="listbox"
          aria-label={label}
          tabIndex={-1}
          onMouseDown={(event) => event.preventDefault()}
        >
          {shown.map((option, index) => (
            // biome-ignore lint/a11y/useKeyWithClickEvents: the text box keeps the focus, and handles the keys
            <div
              key={index}
              id={`${id}-${index}`}
              role="option"
              tabIndex={-1}
              aria-selected={index === active}
              onClick={() => pick(option)}
            >
              <code>{option.label}</code> {option.note && <span class="muted">{option.note}</span>}
            </div>
          ))}
          {found.length === 0 && <p class="hint">{onNew || held ? "Type a name." : "Nothing to choose."}</p>}
          {found.length > shown.length && (
            <p class="hint">
              {counted(found.length - shown.length, "more match", "more matches")}. Type to narrow them.
            </p>
          )}
        </div>
      )}
    </div>
  );
}
