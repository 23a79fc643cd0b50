import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { Diagnostic } from "../../../compiler/diagnostic.ts";
import type { Refusal } from "../../refusal.ts";
import { Icon, type IconName } from "./icon.tsx";

export type Tone = "good" | "bad" | "warn" | "accent" | "plain";

export function Badge({ tone = "plain", children }: { tone?: Tone; children: ComponentChildren }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

/** Backticks inside a name stay part of it. */
const QUOTED_NAME = /(?<![^\s(])`(.+?)`(?![^\s.,;:?)'])/;

/** A message of ours, whose backticks mark names. */
export function Message({ text }: { text: string }): VNode {
  return (
    <>{text.split(QUOTED_NAME).map((part, index) => (index % 2 === 1 ? <code key={index}>{part}</code> : part))}</>
  );
}

export function Notice({ tone, children }: { tone: Tone; children: ComponentChildren }): VNode {
  return (
    <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : undefined}>
      <Icon name={tone === "good" ? "check" : tone === "bad" || tone === "warn" ? "alert" : "info"} />
      <div class="grow">{children}</div>
    </div>
  );
}

export function Empty(props: { icon: IconName; title: string; children: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <Icon name={props.icon} />
      <h2>{props.title}</h2>
      {props.children}
    </div>
  );
}

export function Card(props: { title: string; aside?: ComponentChildren; children: ComponentChildren }): VNode {
  return (
    <section class="card" aria-label={props.title}>
      <header>
        <h2>{props.title}</h2>
        {props.aside}
      </header>
      {props.children}
    </section>
  );
}

export function Heading({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <div class="heading">
      <h1>{title}</h1>
      <p>{children}</p>
    </div>
  );
}

const MORE_AT_A_TIME = 100;

/** The first few of a long list, and a button for more. */
export function Capped<T>(props: { items: T[]; first: number; class?: string; children: (item: T) => VNode }): VNode {
  const [limit, setLimit] = useState(props.first);
  const hidden = props.items.length - limit;
  return (
    <>
      <ul class={props.class}>{props.items.slice(0, limit).map(props.children)}</ul>
      {hidden > 0 && (
        <button type="button" class="more" onClick={() => setLimit(limit + MORE_AT_A_TIME)}>
          Show {hidden > MORE_AT_A_TIME ? `${MORE_AT_A_TIME} of ${hidden.toLocaleString("en")}` : hidden} more
        </button>
      )}
    </>
  );
}

export function Excerpt({ text, start, length }: NonNullable<Diagnostic["excerpt"]>): VNode {
  return (
    <pre class="excerpt">
      {text.slice(0, start).trimStart()}
      <mark>{text.slice(start, start + length) || " "}</mark>
      {text.slice(start + length)}
    </pre>
  );
}

export function Diagnostics({ diagnostics }: { diagnostics: Diagnostic[] }): VNode {
  const errorsFirst = diagnostics.toSorted((a, b) => a.severity.localeCompare(b.severity));
  return (
    <Capped items={errorsFirst} first={20} class="rows">
      {({ severity, code, file, line, column, message, excerpt, help, related }) => (
        <li class="stack tight">
          <div class="line">
            <Badge tone={severity === "error" ? "bad" : "warn"}>{code}</Badge>
            <span class="grow finding">
              <Message text={message} />
            </span>
            {file && <span class="origin">{`${file}:${line}:${column}`}</span>}
          </div>
          {excerpt && <Excerpt {...excerpt} />}
          {related && <p class="hint">See also {`${related.file}:${related.line}`}</p>}
          {help && (
            <p class="hint">
              Help: <Message text={help} />
            </p>
          )}
        </li>
      )}
    </Capped>
  );
}

export function Refused({ refusal: { message, diagnostics = [] } }: { refusal: Refusal }): VNode {
  return (
    <>
      <Notice tone="bad">
        <Message text={message} />
      </Notice>
      {diagnostics.length > 0 && (
        <div class="card">
          <Diagnostics diagnostics={diagnostics} />
        </div>
      )}
    </>
  );
}
