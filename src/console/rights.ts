// The table of who can do what. It lists rules; whether one user may do one thing is the simulator's question.
import { fileUnder } from "../compiler/filing.ts";
import { ACTIONS } from "../policy/action-table.ts";
import { mismatch, openingSubjects, resolveActions, type Subjects } from "../policy/actions.ts";
import { type Bundle, type Grant, type Origin, own, type Rule, type Template } from "../policy/bundle.ts";
import { describeCriterion } from "../policy/explain.ts";
import { parseResource } from "../policy/resources.ts";
import { type RuleSet, ruleSetsOf } from "../policy/rule-sets.ts";
import { overlaps, parseSubscription } from "../policy/subjects.ts";
import { fillTemplate } from "../policy/variables.ts";
import type { Requests } from "./requests.ts";

export const PAGE_ROWS = 100;

export interface Holder {
  kind: RuleSet["via"];
  name: string;
  /** Absent for a role that nobody gets. */
  account?: string;
  /** Who comes to hold it. */
  through: string[];
}

export interface Right {
  effect: Rule["effect"];
  resource: string;
  actions: string[];
  policy?: string;
  at: Origin;
}

export interface RightsPage {
  /** Of all pages. */
  total: number;
  page: number;
  pages: number;
  groups: { holder: Holder; rights: Right[] }[];
}

export interface Row {
  holder: Holder;
  right: Right;
  /** The rule's subjects, with `*` for each token that holds a variable. */
  reach: Subjects;
  /** In lower case. */
  words: string;
}

function holdersOf(bundle: Bundle): [Holder, RuleSet[]][] {
  const nobody = { userId: "", roles: [], grants: [] };
  const ways = new Map<string, { account: string; through: string }[]>();
  const atProviders = ({ providers }: { providers?: string[] }): string =>
    providers && bundle.providers.length > 1 ? `, at ${providers.join(" or ")}` : "";
  for (const binding of bundle.bindings) {
    const { account, roles, match } = binding;
    const criteria = match.map(describeCriterion).join(bundle.strategy === "strict" ? " and " : ", ");
    const through = (criteria || "the fallback binding") + atProviders(binding);
    for (const role of roles) fileUnder(ways, role, { account, through });
  }
  for (const [name, { account, roles }] of Object.entries(bundle.users)) {
    for (const role of roles) fileUnder(ways, role, { account, through: `password user ${name}` });
  }
  const held = (holder: Holder, of: Partial<Parameters<typeof ruleSetsOf>[1]>): [Holder, RuleSet[]] => [
    holder,
    ruleSetsOf(bundle, { ...nobody, account: holder.account ?? "", ...of }).filter(({ via }) => via === holder.kind),
  ];
  const roles = Object.keys(bundle.roles).flatMap((name) => {
    const own = ways.get(name) ?? [];
    const accounts = own.length > 0 ? [...new Set(own.map(({ account }) => account))] : [undefined];
    return accounts.map((account) => {
      const through = own.filter((way) => way.account === account).map((way) => way.through);
      return held({ kind: "role", name, account, through }, { roles: [name] });
    });
  });
  const grants = bundle.grants.map((grant) => {
    const { name, account, strategy, rbacPolicies } = grant;
    const quorum = { affirmative: "any of ", unanimous: "all of ", consensus: "most of " }[strategy];
    const through = [`${rbacPolicies.length > 1 ? quorum : ""}${rbacPolicies.join(", ")}${atProviders(grant)}`];
    return held({ kind: "grant", name, account, through }, { grants: [grant] });
  });
  const users = Object.entries(bundle.users).map(([name, user]) =>
    held({ kind: "user", name, account: user.account, through: ["a password login"] }, { user }),
  );
  const defaults = Object.keys(bundle.accounts).map((account) =>
    held(
      { kind: "default_permissions", name: account, account, through: ["users with no permissions of their own"] },
      {},
    ),
  );
  return [...roles, ...grants, ...users, ...defaults];
}

function rightOf({ effect, resource, actions, pub, sub, responses, domain, at }: Rule, policy?: string): Right {
  if (actions) return { effect, resource: domain ? `${resource} (domain ${domain})` : resource, actions, policy, at };
  if (responses && pub.length + sub.length === 0) {
    return { effect, resource: "replies to requests", actions: ["allow_responses"], at };
  }
  const action = pub.length > 0 ? "nats.pub" : "nats.sub";
  return {
    effect,
    resource: `nats:${resource.replace(/\{\{.*?\}\}|( +)/g, (all, gap) => (gap ? ":" : all))}`,
    actions: [action],
    at,
  };
}

function reachOf({ pub, sub, variables }: Rule): Subjects {
  const marks = variables.map(() => "\0");
  const pattern = (template: Template): string =>
    parseSubscription(fillTemplate(template, marks))
      .subject.split(".")
      .map((token) => (token.includes("\0") ? "*" : token))
      .join(".");
  return { pub: pub.map(pattern), sub: sub.map(pattern) };
}

/** What a grant's RBAC policies test. */
function conditionsOf(bundle: Bundle, { rbacPolicies }: Grant): string[] {
  return rbacPolicies
    .flatMap((name) => own(bundle.rbacPolicies, name) ?? [])
    .flatMap((policy) =>
      policy.kind === "expr"
        ? policy.source
        : [
            ...policy.roles.flatMap(({ name, client }) => [name, client ?? ""]),
            ...policy.groups.map(({ path }) => `/${path}`),
          ],
    );
}

export function rowsOf(bundle: Bundle): Row[] {
  const conditions = new Map(bundle.grants.map((grant) => [grant.name, conditionsOf(bundle, grant)]));
  return holdersOf(bundle).flatMap(([holder, sets]) =>
    sets.flatMap(({ policy, rules }) =>
      rules.map((rule) => {
        const right = rightOf(rule, policy);
        const tested = (holder.kind === "grant" && conditions.get(holder.name)) || [];
        const words = [holder.name, ...holder.through, ...tested, right.resource, ...right.actions, policy ?? ""].join(
          "\n",
        );
        return { holder, right, reach: reachOf(rule), words: words.toLowerCase() };
      }),
    ),
  );
}

/** The subjects that open a resource, or a subject with dots, to the action. With no action, to any. */
function subjectsSought(search: string, action: string): Subjects[] {
  const resource = parseResource(search.includes(".") && !search.includes(":") ? `nats:${search}` : search);
  if ("error" in resource) return [];
  return (action === "" ? Object.keys(ACTIONS) : [action])
    .flatMap(resolveActions)
    .filter((each) => mismatch(each, resource) === undefined)
    .map((each) => openingSubjects(each, resource));
}

function impliesAction(held: string | undefined, wanted: string): boolean {
  return held !== undefined && (held === wanted || impliesAction(own(ACTIONS, held)?.includes, wanted));
}

export function searchRights(rows: Row[], { search, kind, account, action, page }: Requests["rights"]): RightsPage {
  const words = search.toLowerCase().split(/\s+/);
  const sought = subjectsSought(search.trim(), action);
  const touches = (held: string[], wanted: string[]): boolean =>
    wanted.some((entry) => held.some((subject) => overlaps(subject, parseSubscription(entry).subject)));
  const found = rows.filter(({ holder, right, reach, words: text }) => {
    if ((kind !== "" && holder.kind !== kind) || (account !== "" && holder.account !== account)) return false;
    if (sought.some(({ pub, sub }) => touches(reach.pub, pub) || touches(reach.sub, sub))) return true;
    return (
      words.every((word) => text.includes(word)) &&
      (action === "" ||
        right.actions.some((held) => (right.effect === "deny" ? held === action : impliesAction(held, action))))
    );
  });
  const pages = Math.max(Math.ceil(found.length / PAGE_ROWS), 1);
  const shown = Math.min(page, pages - 1);
  const groups = new Map<Holder, Right[]>();
  for (const { holder, right } of found.slice(shown * PAGE_ROWS, (shown + 1) * PAGE_ROWS))
    fileUnder(groups, holder, right);
  return {
    total: found.length,
    page: shown,
    pages,
    groups: [...groups].map(([holder, rights]) => ({ holder, rights })),
  };
}
