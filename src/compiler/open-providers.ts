// Providers that give a token to anyone in the world, for any audience.
import type { Criterion } from "../policy/bundle.ts";
import type { Claims } from "../policy/decision.ts";
import { testExpression } from "../policy/scope.ts";
import { factsOf } from "./criteria.ts";
import { PRESETS, type Preset } from "./presets.ts";
import type { Report } from "./report.ts";
import type { Cursor } from "./yaml/cursor.ts";

/** Such an issuer is known by its preset, or without one by its address. */
export function checkNarrowed(
  issuers: string[],
  preset: Preset | undefined,
  require: Criterion[],
  at: Cursor,
  report: Report,
): void {
  const all: Preset[] = Object.values(PRESETS);
  const byAddress = all.find((each) => each.issuers?.some((issuer) => issuers.includes(issuer)));
  const { narrowedBy, strangers = [] } = byAddress ?? preset ?? {};
  if (!narrowedBy) return;
  const tested = require.flatMap((entry) => {
    if (entry.kind === "expr") return factsOf(entry).claims;
    return entry.kind === "claim" ? [entry.claim] : [];
  });
  const isTested = tested.some((claim) => narrowedBy.includes(claim));
  const admitted = strangers.find((claims) => require.every((entry) => mayMeet(entry, claims, narrowedBy)));
  if (isTested && !admitted) return;
  const how = isTested
    ? `and \`require\` admits a stranger such as ${admitted?.email ?? admitted?.sub}`
    : "with any audience";
  const help = `add \`require: { claim: ${narrowedBy[0]}, value: … }\`, or test one of: ${narrowedBy.join(", ")}`;
  report.error("open_provider", at.at("name"), `anyone in the world can get a token from this provider, ${how}`, help);
}

/** A stranger can come by any value of a claim that does not narrow. */
function mayMeet(entry: Criterion, claims: Claims, narrowedBy: string[]): boolean {
  if (entry.kind !== "expr") return entry.kind === "claim" && !narrowedBy.includes(entry.claim);
  const scope = { claims, client: undefined, nats: undefined, hasRole: () => false, inGroup: () => false };
  return testExpression(entry.expression, scope) === true;
}
