import { printable } from "../diagnostic.ts";
import { type Change, IMPACTS, type Impact } from "./change.ts";

const HEADINGS: Record<Impact, string> = {
  widened: "Widened access",
  changed: "Other changes",
  narrowed: "Narrowed access",
};
const MARKS: Record<Impact, string> = { widened: "+", changed: "!", narrowed: "-" };

/** Names and subjects stand only inside a fence, each line behind text of ours, so they cannot become markup. */
export function toMarkdown(changes: Change[]): string {
  if (changes.length === 0) return "No change in access.";
  const sections = IMPACTS.flatMap((impact) => {
    const lines = changes
      .filter((each) => each.impact === impact)
      .flatMap(({ kind, name, details }) => [
        `${kind} ${name}`,
        ...details.map((detail) => `${MARKS[detail.impact]}   ${detail.text}`),
      ]);
    return lines.length === 0
      ? []
      : [[`### ${HEADINGS[impact]}`, "", "```diff", ...lines.map(printable), "```"].join("\n")];
  });
  return sections.join("\n\n");
}
