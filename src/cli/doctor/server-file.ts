import { readFileSync } from "node:fs";
import { z } from "zod";
import { formatPlace } from "../../compiler/diagnostic.ts";
import { parseServerConf } from "../../compiler/server-conf/parse.ts";
import type { Value } from "../../compiler/server-conf/syntax.ts";
import { decodeJwt } from "../../nats/jwt.ts";

const ACCOUNT_JWT = z.object({
  sub: z.string(),
  nats: z.object({
    // A scoped key is an object.
    signing_keys: z.array(z.union([z.string(), z.object({ key: z.string() })])).nullish(),
    authorization: z
      .object({ auth_users: z.array(z.string()).nullish(), allowed_accounts: z.array(z.string()).nullish() })
      .optional(),
  }),
});

export type AccountJwt = z.infer<typeof ACCOUNT_JWT>;

/** The little of a nats-server.conf that the running server tells nobody in the callout account. */
export interface ServerFile {
  path: string;
  /** Names, or in operator mode public keys. */
  calloutAccounts: string[];
  /** Config mode. */
  accountNames?: string[];
  /** Operator mode, with the memory resolver. Any other resolver may hold newer JWTs than the file. */
  accountJwts?: AccountJwt[];
}

export function readServerFile(path: string, env: NodeJS.ProcessEnv): ServerFile | { error: string } {
  const parsed = parseServerConf(path, { readFile: readFileSync, env });
  if ("error" in parsed) return { error: `${formatPlace(parsed.error.at)}: ${parsed.error.message}` };
  const { root } = parsed;

  if (setting(root, "operator", "operators", "root", "roots", "root_operator", "root_operators")) {
    if (!/^mem(ory)?$/i.test(textOf(setting(root, "resolver")) ?? "")) return { path, calloutAccounts: [] };
    const preload = setting(root, "resolver_preload");
    const accountJwts = [...(preload?.kind === "block" ? preload.entries.values() : [])].flatMap(
      ({ value }) => ACCOUNT_JWT.safeParse(decodeJwt(textOf(value) ?? "")?.claims).data ?? [],
    );
    const withCallout = accountJwts.filter(({ nats }) => nats.authorization?.auth_users?.length);
    return { path, accountJwts, calloutAccounts: withCallout.map(({ sub }) => sub) };
  }

  const callout = setting(setting(root, "authorization"), "auth_callout", "auth_hook");
  const hasSystemAccount = setting(root, "system_account", "system") !== undefined;
  return {
    path,
    calloutAccounts: callout ? [textOf(setting(callout, "account", "acc")) ?? "$G"] : [],
    accountNames: [...namesOf(setting(root, "accounts")), "$G", ...(hasSystemAccount ? [] : ["$SYS"])],
  };
}

function setting(block: Value | undefined, ...spellings: string[]): Value | undefined {
  if (block?.kind !== "block") return undefined;
  return [...block.entries.values()].find(({ key }) => spellings.includes(key.toLowerCase()))?.value;
}

function textOf(value: Value | undefined): string | undefined {
  return value?.kind === "string" ? value.value : undefined;
}

function namesOf(accounts: Value | undefined): string[] {
  if (accounts?.kind === "list") return accounts.items.flatMap((item) => textOf(item) ?? []);
  const entries = accounts?.kind === "block" ? [...accounts.entries.values()] : [];
  return entries.filter(({ usedAsVariable }) => !usedAsVariable).map(({ key }) => key);
}
