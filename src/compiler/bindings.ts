import { PERMISSIONS_CLAIM, servesProvider } from "../policy/bindings.ts";
import type { Binding, BindingIndex, Bundle, Criterion } from "../policy/bundle.ts";
import type { Accounts } from "./accounts.ts";
import { compileCriteria, criterionKey } from "./criteria.ts";
import { byRarity, fileUnder } from "./filing.ts";
import type { Item } from "./model.ts";
import { type Context, resolve, resolveProviders } from "./references.ts";

export function compileBinding({ value, cursor }: Item<"role_binding">, accounts: Accounts, context: Context): Binding {
  return {
    name: value.name ?? cursor.origin(),
    at: cursor.origin(),
    providers: resolveProviders(value.provider, cursor, context),
    account: accounts.place(value.user_account, cursor.at("user_account")),
    match: compileCriteria(value.match ?? [], cursor.at("match"), context.report),
    roles: resolve("roles", value.roles ?? [], cursor.at("roles"), context),
    maxSession: value.token_max_expiration,
  };
}

type Indexable = Exclude<Criterion, { kind: "expr" }>;

function isIndexable(criterion: Criterion): criterion is Indexable {
  return criterion.kind !== "expr";
}

/** Files each binding under claim values, such that a token that it can win for has one of them. */
export function indexBindings(bindings: Binding[], strategy: Bundle["strategy"], providers: string[]): BindingIndex {
  const rarestFirst = byRarity(
    bindings.flatMap(({ match }) => match),
    (criterion) => [criterionKey(criterion)],
  );
  const byClaim = new Map<string, Map<string, number[]>>();
  const file = (criterion: Indexable, position: number): void => {
    const claim = criterion.kind === "claim" ? criterion.claim : PERMISSIONS_CLAIM;
    const byValue = byClaim.get(claim) ?? new Map<string, number[]>();
    byClaim.set(claim, byValue);
    fileUnder(byValue, criterion.value, position);
  };
  const always: number[] = [];
  // Of the bindings that one shared criterion alone would select, only the one that wins the tie needs to be found.
  const tieWinners = new Map<string, { criterion: Indexable; position: number; length: number }>();

  for (const [position, { match, providers: own }] of bindings.entries()) {
    const needed = match.filter((criterion) => strategy === "strict" || criterion.required);
    const [rarestNeeded] = rarestFirst(needed.filter(isIndexable));
    if (rarestNeeded) file(rarestNeeded, position);
    else if (!match.every(isIndexable)) always.push(position);
    else {
      const criteria = rarestFirst(match);
      const commonest = criteria.pop();
      for (const criterion of criteria) file(criterion, position);
      const tie = commonest && JSON.stringify([criterionKey(commonest), own]);
      if (tie && match.length > (tieWinners.get(tie)?.length ?? 0)) {
        tieWinners.set(tie, { criterion: commonest, position, length: match.length });
      }
    }
  }
  for (const { criterion, position } of tieWinners.values()) file(criterion, position);

  const fallbacks = providers.map((provider): [string, number] => [
    provider,
    bindings.findIndex((binding) => binding.match.length === 0 && servesProvider(binding, provider)),
  ]);
  return {
    byClaim: [...byClaim].map(([claim, byValue]) => ({ claim, byValue: Object.fromEntries(byValue) })),
    always,
    fallback: Object.fromEntries(fallbacks.filter(([, position]) => position >= 0)),
  };
}
