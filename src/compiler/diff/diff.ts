import type { Bundle } from "../../policy/bundle.ts";
import type { PolicyTest } from "../tests/read.ts";
import { diffBindings } from "./bindings.ts";
import { amountDetails, type Change, change, gravestFirst, when } from "./change.ts";
import { diffGrants } from "./grants.ts";
import { diffIdentities } from "./identities.ts";
import { diffProviders } from "./providers.ts";
import { diffAccounts, diffRoles, diffUsers } from "./roles.ts";

export type { Change };

export interface Policies {
  bundle: Bundle;
  tests: readonly PolicyTest[];
}

/** What differs in meaning, with widened access first. */
export function diffPolicies(before: Policies, after: Policies, now: number): Change[] {
  const parts = [diffRoles, diffGrants, diffBindings, diffUsers, diffAccounts, diffProviders, diffSettings];
  return gravestFirst([
    ...parts.flatMap((part) => part(before.bundle, after.bundle)),
    ...diffIdentities(before.bundle, after.bundle, [...before.tests, ...after.tests], now),
  ]);
}

function diffSettings(was: Bundle, is: Bundle): Change[] {
  // With one criterion to each binding, the two strategies pick the same.
  const strategyMatters = was.strategy !== is.strategy && is.bindings.some(({ match }) => match.length > 1);
  return [
    ...change(
      "setting",
      "role_binding_matching_strategy",
      when(strategyMatters, "widened", `goes from ${was.strategy} to ${is.strategy}, so other bindings may win`),
    ),
    ...change("setting", "session", amountDetails("max", was.sessionMax, is.sessionMax, "s")),
    ...change("setting", "nats", [
      ...when(was.mode !== is.mode, "changed", `mode goes from ${was.mode} to ${is.mode}`),
      ...when(was.calloutAccountKey !== is.calloutAccountKey, "changed", "has another callout_account_key"),
    ]),
  ];
}
