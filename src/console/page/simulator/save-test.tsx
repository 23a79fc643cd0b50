import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Answer } from "../../simulate.ts";
import { Dialog } from "../controls/dialog.tsx";
import { Notice } from "../controls/display.tsx";
import { Select, TextField } from "../controls/fields.tsx";
import { counted } from "../words.ts";

interface Props {
  files: string[];
  answers: Answer[];
  onNamed: (name: string, file: string) => void;
  onClose: () => void;
}

export function SaveTestDialog({ files, answers, onNamed, onClose }: Props): VNode {
  const [name, setName] = useState("");
  const [file, setFile] = useState(files[0] ?? "");
  const partial = answers.filter((answer) => "access" in answer && answer.access === "partial").length;
  const submit = (event: Event): void => {
    event.preventDefault();
    onNamed(name.trim(), file);
  };
  const action = (
    <button type="submit" form="test-name" class="primary" disabled={name.trim() === ""}>
      Review
    </button>
  );
  return (
    <Dialog title="Save as a policy test" onClose={onClose} actions={action}>
      <p class="muted">
        The test expects today's decision and answers. The claims go into the file, so take out any that are personal. A
        token never does.
      </p>
      <form id="test-name" class="stack" onSubmit={submit}>
        <TextField label="Test name" placeholder="support cannot publish orders" value={name} onChange={setName} />
        <Select label="File" value={file} options={files} onChange={setFile} />
      </form>
      {partial > 0 && (
        <Notice tone="warn">
          {counted(partial, "answer is", "answers are")} left out: partial access meets neither allow nor deny.
        </Notice>
      )}
    </Dialog>
  );
}
