// A bucket in another JetStream domain is written through other subjects, which a deny does not reach.
import { type Bundle, own, type Policy, type Rule } from "../../policy/bundle.ts";
import { covers, overlaps } from "../../policy/subjects.ts";
import { quote } from "../diagnostic.ts";
import { fileUnder } from "../filing.ts";
import type { Context } from "../references.ts";
import type { Cursor } from "../yaml/cursor.ts";

const VARIABLE = "\0";

interface Write {
  policy: Policy;
  rule: Rule;
  cursor: Cursor;
  /** Both have `VARIABLE` for each variable. */
  bucket: string;
  key: string;
}

export function lintDomains(bundle: Bundle, context: Context): void {
  const allows = new Map<string | undefined, Write[]>();
  const denies = new Map<Policy, Write[]>();
  for (const write of bucketWrites(bundle, context)) {
    if (write.rule.effect === "allow") fileUnder(allows, write.rule.domain, write);
    else fileUnder(denies, write.policy, write);
  }
  // A repeat in a third policy does not count, since other users may hold that.
  const isRepeated = (deny: Write, { rule: { domain } }: Write, policy: Policy): boolean =>
    denies.get(policy)?.some((other) => other.rule.domain === domain && includes(other, deny)) ?? false;

  for (const deny of [...denies.values()].flat()) {
    for (const [domain, writes] of allows) {
      if (domain === deny.rule.domain) continue;
      const allow = writes.find(
        (each) => mayMeet(each, deny) && ![deny, each].some(({ policy }) => isRepeated(deny, each, policy)),
      );
      if (!allow) continue;
      const where = domain ? `domain ${quote(domain)}` : "the server's own domain";
      const message = `this deny does not reach ${where}, where ${allow.rule.at} allows writes to such keys`;
      const help = `repeat the deny in this policy, ${domain ? `with \`domain: ${domain}\`` : "without `domain`"}`;
      context.report.warn("deny_in_other_domain", deny.cursor, message, help, allow.cursor);
    }
  }
}

function mayMeet(a: Write, b: Write): boolean {
  const accounts = new Set([a.policy.account ?? b.policy.account, b.policy.account ?? a.policy.account]);
  const pattern = (key: string): string => key.replace(/[^.]+/g, (token) => (token.includes(VARIABLE) ? "*" : token));
  const fits = (open: string, name: string): boolean => {
    const [start = "", ...rest] = open.replace("*", VARIABLE).split(VARIABLE);
    return rest.length > 0 ? name.startsWith(start) : name === open;
  };
  const sameBucket = fits(a.bucket, b.bucket) || fits(b.bucket, a.bucket);
  return accounts.size === 1 && sameBucket && overlaps(pattern(a.key), pattern(b.key));
}

function includes(wide: Write, narrow: Write): boolean {
  if (wide.rule.variables.length > 0) return wide.rule.resource === narrow.rule.resource;
  return covers(wide.bucket, narrow.bucket) && covers(wide.key, narrow.key);
}

/** A policy that has compiled has one rule for each resource, in the order written. */
function bucketWrites(bundle: Bundle, { model }: Context): Write[] {
  return model.policies.flatMap(({ value, cursor: written }) => {
    const policy = own(bundle.policies, value.id);
    if (!policy?.rules.some(writesKeys)) return [];
    const statements = written.at("statements").items();
    return statements
      .flatMap((statement) => statement.at("resources").items())
      .flatMap((cursor, i) => {
        const rule = policy.rules[i];
        if (!rule || !writesKeys(rule)) return [];
        const [, bucket = "*", key = ">"] = rule.resource.replace(/\{\{.*?\}\}/g, VARIABLE).split(":");
        return { policy, rule, cursor, bucket, key };
      });
  });
}

function writesKeys({ actions }: Rule): boolean {
  return actions?.includes("kv.edit") ?? false;
}
