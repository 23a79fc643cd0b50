import type { VNode } from "preact";
import type { Overview } from "../overview.ts";
import { Badge, Diagnostics, Empty, Heading } from "./controls/display.tsx";
import { counted } from "./words.ts";

export function Status({ overview: { dir, diagnostics } }: { overview: Overview }): VNode {
  const errors = diagnostics.filter(({ severity }) => severity === "error").length;
  const [tone, text] =
    errors > 0
      ? (["bad", counted(errors, "error")] as const)
      : diagnostics.length > 0
        ? (["warn", counted(diagnostics.length, "warning")] as const)
        : (["good", "No problems"] as const);
  return (
    <a class="status" href="#problems">
      <span class="origin" title={dir}>
        {dir}
      </span>
      <Badge tone={tone}>{text}</Badge>
    </a>
  );
}

export function Problems({ overview: { catalog, diagnostics } }: { overview: Overview }): VNode {
  return (
    <>
      {catalog ? (
        <Heading title="Problems">What the compiler finds in the saved policies and tests.</Heading>
      ) : (
        <Heading title="The policies do not compile">
          Mend the errors in your editor. This page follows the files, and carries on by itself.
        </Heading>
      )}
      <div class="card">
        {diagnostics.length > 0 ? (
          <Diagnostics diagnostics={diagnostics} />
        ) : (
          <Empty icon="check" title="No errors and no warnings">
            <p>The folder compiles as it stands.</p>
          </Empty>
        )}
      </div>
    </>
  );
}
