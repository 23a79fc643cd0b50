import type { ComponentChildren, VNode } from "preact";
import { useId } from "preact/hooks";
import { Icon } from "./icon.tsx";

interface FieldProps<Value> {
  label: string;
  value: Value;
  onChange: (value: Value) => void;
  hint?: string;
}

interface TextProps extends FieldProps<string> {
  placeholder?: string;
  code?: boolean;
  /** Makes it a text area. */
  rows?: number;
  error?: string;
  type?: "search";
}

export function TextField({ label, value, onChange, hint, placeholder, code, rows, error, type }: TextProps): VNode {
  const id = useId();
  const note = error ?? hint;
  const shared = {
    id,
    value,
    placeholder,
    class: code ? "code" : undefined,
    spellcheck: false,
    autocomplete: "off",
    "aria-invalid": error !== undefined,
    "aria-describedby": note ? `${id}-note` : undefined,
    onInput: (event: { currentTarget: { value: string } }): void => onChange(event.currentTarget.value),
  };
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {rows ? <textarea {...shared} rows={rows} /> : type ? <input {...shared} type="search" /> : <input {...shared} />}
      {note && (
        <p id={`${id}-note`} class={error ? "hint bad" : "hint"}>
          {note}
        </p>
      )}
    </div>
  );
}

/** Each option is a value, or a value and its label. */
export function Select<Value extends string>(
  props: FieldProps<Value> & { options: readonly (Value | readonly [Value, string])[] },
): VNode {
  const id = useId();
  const options = props.options.map((each) => (typeof each === "string" ? ([each, each] as const) : each));
  const choose = (index: number): void => props.onChange(options[index]?.[0] ?? props.value);
  return (
    <div class="field">
      <label for={id}>{props.label}</label>
      <select id={id} value={props.value} onChange={(event) => choose(event.currentTarget.selectedIndex)}>
        {options.map(([value, label]) => (
          <option key={value} value={value}>
            {label}
          </option>
        ))}
      </select>
      {props.hint && <p class="hint">{props.hint}</p>}
    </div>
  );
}

/** Radio buttons: side by side, or as cards when the options have a hint. */
export function Choice<Value extends string>(
  props: FieldProps<Value> & { options: readonly { value: Value; label: string; hint?: string }[] },
): VNode {
  const group = useId();
  return (
    <fieldset class="field">
      <legend>{props.label}</legend>
      <div class={props.options.some(({ hint }) => hint) ? "option-cards" : "segments"}>
        {props.options.map(({ value, label, hint }) => (
          <label key={value}>
            <input type="radio" name={group} checked={value === props.value} onChange={() => props.onChange(value)} />
            <span>{label}</span>
            {hint && <small>{hint}</small>}
          </label>
        ))}
      </div>
    </fieldset>
  );
}

/** `of` tells a screen reader which of several such boxes this is. */
export function Checkbox({ label, value, onChange, hint, of }: FieldProps<boolean> & { of?: string }): VNode {
  return (
    <label class="checkbox">
      <input
        type="checkbox"
        checked={value}
        aria-label={of && `${label}: ${of}`}
        onChange={(event) => onChange(event.currentTarget.checked)}
      />
      <span>{label}</span>
      {hint && <small>{hint}</small>}
    </label>
  );
}

export function RemoveButton({ what, onRemove }: { what: string; onRemove: () => void }): VNode {
  const remove = (button: HTMLElement): void => {
    // The button is about to go, and would take the keyboard's place on the page with it.
    button.closest("fieldset, section")?.querySelector<HTMLElement>("input:not([type=checkbox])")?.focus();
    onRemove();
  };
  return (
    <button
      type="button"
      class="icon-button"
      aria-label={`Remove ${what}`}
      onClick={(event) => remove(event.currentTarget)}
    >
      <Icon name="cross" />
    </button>
  );
}

export function Chosen(props: {
  name: string;
  note?: string;
  onRemove: () => void;
  children?: ComponentChildren;
}): VNode {
  return (
    <li class="chosen">
      <span class="grow">
        <code>{props.name}</code> {props.note && <span class="muted">{props.note}</span>}
      </span>
      {props.children}
      <RemoveButton what={props.name} onRemove={props.onRemove} />
    </li>
  );
}
