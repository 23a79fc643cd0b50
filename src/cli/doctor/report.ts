import { printable } from "../../compiler/diagnostic.ts";
import { current } from "../../relay/options.ts";
import { parseTokens } from "../../relay/worker-client.ts";
import { plural } from "../policies.ts";
import { type Evidence, gather } from "./evidence.ts";
import { type Finding, unchecked } from "./finding.ts";
import type { Inputs } from "./inputs.ts";
import { LINKS } from "./links.ts";

const MAX_DETAIL_LENGTH = 1000;
/** Hiding a shorter text would garble words that merely contain it. */
const SHORTEST_SECRET = 16;

export interface Line {
  link: string;
  state: Finding["state"];
  detail: string;
  fix?: string;
}

/** The output of `--json`. */
export interface Report {
  /** The names of the broken links. */
  broken: string[];
  links: Line[];
}

/** Throws a `RelayConfigError` for a setting that the relay could not start with. */
export async function examine(inputs: Inputs): Promise<Report> {
  const clean = cleaner(inputs);
  const links = judge(await gather(inputs)).map(
    ({ link, finding }): Line => ({
      link,
      state: finding.state,
      detail: clean(finding.detail),
      ...("fix" in finding && { fix: clean(finding.fix) }),
    }),
  );
  return { broken: links.filter(({ state }) => state === "broken").map(({ link }) => link), links };
}

function judge(evidence: Evidence): { link: string; finding: Finding }[] {
  const lines: { link: string; finding: Finding }[] = [];
  /** For each link that holds others up, the one to blame. */
  const causes = new Map<string, string>();
  const isBroken = (name: string): boolean =>
    lines.some(({ link, finding }) => link === name && finding.state === "broken");
  for (const { name, needs, check } of LINKS) {
    const finding = check(evidence, isBroken);
    const cause = needs.map((need) => causes.get(need)).find(Boolean);
    if (cause) causes.set(name, cause);
    else if (finding?.state === "broken" || (finding && "blocks" in finding)) causes.set(name, name);
    if (finding) lines.push({ link: name, finding: cause ? unchecked(`it needs \`${cause}\``) : finding });
  }
  return lines;
}

/** Servers and Workers write parts of the findings, and could echo what they were sent. */
function cleaner({ token = "", relay: { worker, nats } }: Inputs): (text: string) => string {
  const secrets = [
    token,
    current(nats.password ?? ""),
    ...parseTokens(current(worker.token)),
    ...Object.values(worker.headers ?? {}),
  ].filter((secret) => secret.length >= SHORTEST_SECRET);
  return (text) => {
    const hidden = printable(secrets.reduce((rest, secret) => rest.replaceAll(secret, "[secret]"), text));
    return hidden.length > MAX_DETAIL_LENGTH ? `${hidden.slice(0, MAX_DETAIL_LENGTH)}…` : hidden;
  };
}

export function formatReport({ links, broken }: Report): string {
  const width = Math.max(...LINKS.map(({ name }) => name.length));
  const row = (state: string, link: string, text: string): string =>
    `${state.padEnd(9)}  ${link.padEnd(width)}  ${text}`;
  const rows = links.flatMap(({ state, link, detail, fix }) => [
    row(state === "broken" ? "BROKEN" : state, link, detail),
    ...(fix === undefined ? [] : [row("", "", `Fix: ${fix}`)]),
  ]);
  const count = (wanted: Line["state"]): number => links.filter(({ state }) => state === wanted).length;
  const summary = [
    broken.length > 0 ? `Broken: ${broken.join(", ")}.` : "No link was found broken.",
    ...(count("warning") > 0 ? [`${plural(count("warning"), "warning")}.`] : []),
    ...(count("unchecked") > 0 ? [`${plural(count("unchecked"), "link")} could not be checked.`] : []),
  ];
  return [...rows, "", summary.join(" ")].join("\n");
}
