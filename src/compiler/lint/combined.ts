// Rules that are each sound, and open something only when one user holds them together.
import { type Bundle, own } from "../../policy/bundle.ts";
import type { Warning } from "../../policy/decision.ts";
import { indexByOverlap } from "../../policy/overlap-index.ts";
import { finishPermissions } from "../../policy/permissions.ts";
import { type Holder, ruleSetsOf } from "../../policy/rule-sets.ts";
import { parseSubscription } from "../../policy/subjects.ts";
import { readable } from "../../policy/variables.ts";
import { rightsOf } from "../diff/rights.ts";
import type { Context } from "../references.ts";
import type { Report } from "../report.ts";
import type { Cursor } from "../yaml/cursor.ts";

export function lintCombined(bundle: Bundle, { model, report }: Context): void {
  const nobody = { userId: "", roles: [], grants: [] };
  for (const [i, { cursor }] of model.role_binding.entries()) {
    const binding = bundle.bindings[i];
    if (binding) lintHolder(bundle, { ...nobody, ...binding }, cursor.at("roles"), report);
  }
  for (const { value, cursor } of model.users) {
    const user = own(bundle.users, value.user);
    if (user) lintHolder(bundle, { ...nobody, ...user, user }, cursor, report);
  }
  for (const [i, { cursor }] of model.grants.entries()) {
    const grant = bundle.grants[i];
    if (grant)
      lintHolder(bundle, { ...nobody, account: grant.account, grants: [grant] }, cursor.at("policies"), report);
  }
}

function lintHolder(bundle: Bundle, holder: Holder, at: Cursor, report: Report): void {
  const sets = ruleSetsOf(bundle, holder).filter(({ via }) => holder.grants.length === 0 || via === "grant");
  const rights = rightsOf(sets);
  const allows = rights.filter(({ rule }) => rule.effect === "allow");
  const subAllow = allows.flatMap(({ sub, block }) => sub.map((entry) => ({ ...parseSubscription(entry), block })));

  if (subAllow.some(({ subject }) => subject.endsWith("*"))) {
    const warnings: Warning[] = [];
    const inbox = { subject: "_INBOX_ID.>", block: -1 };
    finishPermissions({ pubAllow: [], pubDeny: [], subAllow: [...subAllow, inbox], subDeny: [] }, warnings);
    const help = "keep the two under different prefixes, or allow the `>` openly";
    for (const { code, message } of warnings)
      if (code === "wildcard_depth") report.warn(code, at, readable(message), help);
  }

  if (!allows.some(({ rule }) => rule.responses)) return;
  const publishes = allows.flatMap(({ pub }) => pub);
  if (publishes.includes(">") && rights.every(({ rule, pub }) => rule.effect === "allow" || pub.length === 0)) return;
  const near = indexByOverlap(subAllow);
  const both = publishes.find((subject) => near(subject).length > 0);
  if (both === undefined) return;
  const message = `who may answer requests, and both publish and subscribe to ${readable(both)}, can ask themselves and so reply to any subject`;
  report.warn("responder_asks_itself", at, message, "give asking and answering to different users, and avoid nats.*");
}
