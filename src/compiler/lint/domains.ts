// A bucket in another JetStream domain is written through other subjects, which a deny does not reach.
import { type Bundle, own, type Rule } from "../../policy/bundle.ts";
import { quote } from "../diagnostic.ts";
import { fileUnder } from "../filing.ts";
import type { Context } from "../references.ts";
import type { Cursor } from "../yaml/cursor.ts";

interface Write {
  rule: Rule;
  cursor: Cursor;
  /** `*` if it may be any. */
  bucket: string;
}

export function lintDomains(bundle: Bundle, context: Context): void {
  const writes = bucketWrites(bundle, context);
  const denies = writes.filter(({ rule }) => rule.effect === "deny");
  const denied = new Set(denies.map(({ rule }) => `${rule.domain ?? ""} ${rule.resource}`));
  const allowsByDomain = new Map<string, Write[]>();
  for (const write of writes) {
    if (write.rule.effect === "allow") fileUnder(allowsByDomain, write.rule.domain ?? "", write);
  }
  for (const { rule, cursor, bucket } of denies) {
    for (const [domain, allows] of allowsByDomain) {
      if (denied.has(`${domain} ${rule.resource}`)) continue;
      const allow = allows.find((each) => each.bucket === bucket || each.bucket === "*" || bucket === "*");
      if (!allow) continue;
      const where = domain ? `domain ${quote(domain)}` : "the server's own domain";
      const message = `this deny does not reach ${where}, where ${allow.rule.at} allows writes to such a bucket`;
      const help = `repeat the deny ${domain ? `with \`domain: ${domain}\`` : "without `domain`"}`;
      context.report.warn("deny_in_other_domain", cursor, message, help, allow.cursor);
    }
  }
}

/** A policy that has compiled has one rule for each resource, in the order written. */
function bucketWrites(bundle: Bundle, { model }: Context): Write[] {
  return model.policies.flatMap(({ value, cursor: policy }) => {
    const rules = own(bundle.policies, value.id)?.rules ?? [];
    if (!rules.some(writesKeys)) return [];
    const statements = policy.at("statements").items();
    return statements
      .flatMap((statement) => statement.at("resources").items())
      .flatMap((cursor, i) => {
        const rule = rules[i];
        if (!rule || !writesKeys(rule)) return [];
        const [, name = "*"] = rule.resource.split(":");
        return { rule, cursor, bucket: name.includes("{{") ? "*" : name };
      });
  });
}

function writesKeys({ actions }: Rule): boolean {
  return actions?.includes("kv.edit") ?? false;
}
