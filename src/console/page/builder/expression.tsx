import type { VNode } from "preact";
import type { ExprProblem } from "../../../compiler/expr/compile.ts";
import { isRefusal } from "../../refusal.ts";
import { useAnswer } from "../api.ts";
import { Excerpt, Message, Notice, Refused } from "../controls/display.tsx";
import { TextField } from "../controls/fields.tsx";
import { sentence } from "../words.ts";

export function ExpressionField({ source, onChange }: { source: string; onChange: (source: string) => void }): VNode {
  const { answer, busy } = useAnswer("expression", source.trim() === "" ? undefined : { source });
  const problems = answer && !isRefusal(answer) ? answer.problems : undefined;
  return (
    <>
      <TextField
        code
        rows={4}
        label="Expression"
        placeholder={'hasRole("finance-manager") && email_verified == true'}
        hint="Claims are variables. Also hasRole(name), hasRole(name, client) and inGroup(path)."
        value={source}
        onChange={onChange}
      />
      <div class="stack" aria-live="polite" aria-busy={busy}>
        {answer && isRefusal(answer) && <Refused refusal={answer} />}
        {problems?.length === 0 && <Notice tone="good">The expression is valid.</Notice>}
        {problems?.map((problem, index) => (
          <Problem key={index} problem={problem} source={source} />
        ))}
      </div>
    </>
  );
}

function Problem({
  problem: { code, message, help, offset, length },
  source,
}: {
  problem: ExprProblem;
  source: string;
}): VNode {
  return (
    <Notice tone={code === "invalid_expression" ? "bad" : "warn"}>
      <div class="stack tight">
        <p>
          <Message text={[message, help].flatMap((text) => (text ? sentence(text) : [])).join(" ")} />
        </p>
        <Excerpt text={source} start={offset} length={length} />
      </div>
    </Notice>
  );
}
