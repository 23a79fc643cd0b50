import type { Binding, Bundle, Criterion } from "../../policy/bundle.ts";
import { describeCriterion } from "../../policy/explain.ts";
import { criterionKey } from "../criteria.ts";
import { fileUnder } from "../filing.ts";
import {
  amountDetails,
  type Change,
  change,
  type Detail,
  type Impact,
  listDetails,
  missingFrom,
  when,
} from "./change.ts";
import { criteriaBeyond } from "./criteria.ts";
import { holderDetails, roleListDetails } from "./roles.ts";

/** A token has one value of each of these, so two bindings that want different values never compete. */
const SINGLE_VALUED = ["sub", "iss", "email", "azp", "client_id", "preferred_username"];

export function providersOf(bundle: Bundle, rule: { providers?: string[] }): string[] {
  return rule.providers ?? bundle.providers.map(({ name }) => name);
}

export function diffBindings(before: Bundle, after: Bundle): Change[] {
  const pairs = pairBindings(before, after);
  const overtaken = overtakings(before, after, pairs);
  const kept = new Set(pairs.values());
  return [
    ...after.bindings.flatMap((is) => {
      const was = pairs.get(is);
      if (!was) return change("binding", is.name, [{ impact: "widened", text: `is new: ${summary(is)}` }]);
      const rival = overtaken.get(is);
      const order = when(
        rival !== undefined,
        "widened",
        `now goes before ${rival?.name}, for a token that matches both`,
      );
      return change("binding", is.name, [...bindingDetails(before, was, after, is), ...order]);
    }),
    ...before.bindings
      .filter((was) => !kept.has(was))
      .flatMap((was) =>
        change("binding", was.name, [
          {
            impact: impactOfLosingUsers(after, was),
            text: `is removed, so its users go to the next match or are refused: ${summary(was)}`,
          },
        ]),
      ),
  ];
}

/** Whoever a binding no longer takes may land in another, with more than they had. */
function impactOfLosingUsers(after: Bundle, was: Binding, is?: Binding): Impact {
  const couldTakeOver = (other: Binding): boolean =>
    other !== is &&
    outcome(other) !== outcome(was) &&
    providersOf(after, other).some((name) => providersOf(after, was).includes(name)) &&
    (was.match.length > 0 || other.match.length === 0) &&
    !excludeEachOther(after, was, other);
  return after.bindings.some(couldTakeOver) ? "widened" : "narrowed";
}

function summary({ match, account, roles }: Binding): string {
  return `${match.map(describeCriterion).join(", ") || "anyone"} gets account ${account} and roles [${roles.join(", ")}]`;
}

function outcome({ account, roles, maxSession }: Binding): string {
  return JSON.stringify([account, roles.toSorted(), maxSession]);
}

/** The old binding for each new one. A binding need have no name, so it is known by its content first. */
function pairBindings(before: Bundle, after: Bundle): Map<Binding, Binding> {
  const tests = ({ match }: Binding): string => JSON.stringify(match.map(criterionKey).sort());
  const likenesses = [
    (binding: Binding): string => tests(binding) + outcome(binding) + binding.providers?.toSorted(),
    (binding: Binding): string | undefined => (binding.name === binding.at ? undefined : binding.name),
    tests,
    outcome,
  ];
  const pairs = new Map<Binding, Binding>();
  for (const likeness of likenesses) {
    const free = new Map<string | undefined, Binding[]>();
    for (const was of missingFrom(before.bindings, [...pairs.values()])) fileUnder(free, likeness(was), was);
    free.delete(undefined);
    for (const is of after.bindings) {
      const was = pairs.has(is) ? undefined : free.get(likeness(is))?.shift();
      if (was) pairs.set(is, was);
    }
  }
  return pairs;
}

function bindingDetails(before: Bundle, was: Binding, after: Bundle, is: Binding): Detail[] {
  const strict = after.strategy === "strict";
  const required = ({ match }: Binding): Criterion[] =>
    strict || Math.max(was.match.length, is.match.length) < 2 ? [] : match.filter((each) => each.required);
  const fewerUsers = impactOfLosingUsers(after, was, is);
  const moved = outcome({ ...was, maxSession: is.maxSession }) !== outcome(is);
  const longest = (bundle: Bundle, { maxSession }: Binding): number =>
    Math.min(maxSession ?? bundle.sessionMax, bundle.sessionMax);
  return [
    ...criteriaBeyond(was.match, is.match).flatMap((test) => when(true, "widened", `no longer tests ${test}`)),
    // Under best_match one criterion is enough, so each new one is a new way in.
    ...criteriaBeyond(is.match, was.match).flatMap((test) =>
      when(true, strict ? fewerUsers : "widened", `now tests ${test}`),
    ),
    ...criteriaBeyond(required(was), required(is)).flatMap((test) =>
      when(true, "widened", `no longer requires ${test}`),
    ),
    ...criteriaBeyond(required(is), required(was)).flatMap((test) => when(true, fewerUsers, `now requires ${test}`)),
    ...listDetails("provider", providersOf(before, was), providersOf(after, is)).map((detail) =>
      detail.impact === "narrowed" ? { ...detail, impact: fewerUsers } : detail,
    ),
    ...roleListDetails(before, was, after, is),
    ...(moved ? holderDetails(before, was, after, is) : []),
    ...(was.maxSession === is.maxSession
      ? []
      : amountDetails("the longest session", longest(before, was), longest(after, is), "s")),
  ];
}

/** For each binding that now wins a tie that it lost, one binding that it wins against. */
function overtakings(before: Bundle, after: Bundle, pairs: Map<Binding, Binding>): Map<Binding, Binding> {
  const oldPlaces = new Map(inTurn(before).map((binding, i) => [binding, i]));
  const kept = inTurn(after).flatMap((is) => {
    const was = pairs.get(is);
    return was ? [{ is, oldPlace: oldPlaces.get(was) ?? 0 }] : [];
  });
  const found = new Map<Binding, Binding>();
  let leastLater = Number.POSITIVE_INFINITY;
  for (const [i, { is, oldPlace }] of [...kept.entries()].reverse()) {
    const rival =
      oldPlace > leastLater &&
      kept.slice(i + 1).find((later) => later.oldPlace < oldPlace && orderMatters(after, is, later.is));
    if (rival) found.set(is, rival.is);
    leastLater = Math.min(leastLater, oldPlace);
  }
  return found;
}

/** A fallback comes after the others, wherever it is written. */
function inTurn({ bindings }: Bundle): Binding[] {
  return bindings.toSorted((a, b) => Number(a.match.length === 0) - Number(b.match.length === 0));
}

function orderMatters(bundle: Bundle, a: Binding, b: Binding): boolean {
  const strict = bundle.strategy === "strict";
  if (strict ? (a.match.length === 0) !== (b.match.length === 0) : a.match.length !== b.match.length) return false;
  const shareProvider = providersOf(bundle, a).some((name) => providersOf(bundle, b).includes(name));
  return shareProvider && outcome(a) !== outcome(b) && !excludeEachOther(bundle, a, b);
}

function excludeEachOther({ strategy }: Bundle, a: Binding, b: Binding): boolean {
  const clash = (x: Criterion, y: Criterion): boolean =>
    x.kind === "claim" &&
    y.kind === "claim" &&
    x.claim === y.claim &&
    x.value !== y.value &&
    SINGLE_VALUED.includes(x.claim);
  const allMustHold = strategy === "strict" || (a.match.length === 1 && b.match.length === 1);
  return allMustHold && a.match.some((x) => b.match.some((y) => clash(x, y)));
}
