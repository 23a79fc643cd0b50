import { type Binding, type Bundle, type Criterion, own } from "./bundle.ts";
import { claimValues, isRecord, readClaim } from "./claims.ts";
import { type Outcome, testExpression, type UserScope } from "./scope.ts";

export const PERMISSIONS_CLAIM = "permissions";

export function testCriterion(criterion: Criterion, scope: UserScope): Outcome {
  if (criterion.kind === "expr") return testExpression(criterion.expression, scope);
  const claim = readClaim(scope.claims, criterion.kind === "claim" ? criterion.claim : PERMISSIONS_CLAIM);
  if (criterion.kind === "permission" && isRecord(claim)) return false;
  return claimValues(claim).includes(criterion.value);
}

export function servesProvider(rule: { providers?: string[] }, provider: string): boolean {
  return rule.providers === undefined || rule.providers.includes(provider);
}

/** How many of the binding's criteria hold, or 0 if it cannot compete. */
export function score(binding: Binding, strategy: Bundle["strategy"], scope: UserScope): number {
  if (!servesProvider(binding, scope.provider.name)) return 0;
  let matched = 0;
  for (const criterion of binding.match) {
    if (testCriterion(criterion, scope) === true) matched++;
    else if (strategy === "strict" || criterion.required) return 0;
  }
  return matched;
}

export function bind(bundle: Bundle, scope: UserScope): Binding | undefined {
  let winner: Binding | undefined;
  let best = 0;
  for (const position of candidates(bundle, scope)) {
    const binding = bundle.bindings[position];
    const matched = binding ? score(binding, bundle.strategy, scope) : 0;
    if (!binding || matched === 0) continue;
    if (bundle.strategy === "strict") return binding;
    if (matched > best || (matched === best && binding.match.length > (winner?.match.length ?? 0))) {
      winner = binding;
      best = matched;
    }
  }
  return winner ?? bundle.bindings[own(bundle.bindingIndex.fallback, scope.provider.name) ?? -1];
}

function candidates({ bindingIndex }: Bundle, scope: UserScope): number[] {
  const found = [...bindingIndex.always];
  for (const { claim, byValue } of bindingIndex.byClaim) {
    for (const value of claimValues(readClaim(scope.claims, claim))) {
      for (const position of own(byValue, value) ?? []) found.push(position);
    }
  }
  return inFileOrder(found);
}

export function inFileOrder(positions: number[]): number[] {
  return positions.length < 2 ? positions : [...new Set(positions)].sort((a, b) => a - b);
}
