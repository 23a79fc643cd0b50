import type { Evidence } from "../evidence.ts";
import { broken, eachWorker, type Finding, ok, unchecked, worst } from "../finding.ts";
import type { Inside } from "../gather/server.ts";
import type { WorkerStatus } from "../gather/worker.ts";
import type { AccountJwt } from "../server-file.ts";
import { blamed } from "../verdicts.ts";

type Account = WorkerStatus["accounts"][number];

const FIXES = {
  config: "Add the account to the server's accounts block and reload it, or correct the name in the policies.",
  operator:
    "The account's public_key must be pushed to the server and be among the callout's allowed_accounts, and its seed in ACCOUNT_SEEDS must be its own or an unscoped signing key.",
} as const;

const OTHER_FILE = "If the server runs another file, give that with --server-config.";

/** The server lists its accounts to nobody in the callout account. Only its file, or a real login, tells. */
export function checkAccounts(inside: Inside, evidence: Evidence): Finding {
  const { token } = inside.trials;
  const { rehearsal, inputs } = evidence;
  const { serverFile } = inputs;
  const fix = FIXES[inside.mode];
  if (token && blamed(token) === "accounts") return broken(`the server says: ${token.verdict}`, fix);
  const proven = token?.outcome === "admitted" && rehearsal && "account" in rehearsal ? rehearsal.account : undefined;

  const judge = (account: Account): string | undefined | Finding => {
    if (account.name === proven) return undefined;
    if ("missing" in serverFile)
      return unchecked(`only the server's config or a token for each account tells, and ${serverFile.missing}`);
    const { path, accountNames, accountJwts } = serverFile;
    if (inside.mode === "config" && accountNames) {
      return accountNames.includes(account.name) ? undefined : `${path} has no account ${account.name}`;
    }
    if (inside.mode === "config" || !accountJwts)
      return unchecked(`${path} does not hold this server's accounts; give a token for each`);
    if (account.signer === undefined) return unchecked(`the Worker has no seed for ${account.name}`);
    const fault = jwtFault(account.public_key ?? account.signer, account.signer, accountJwts, inside.account);
    return fault && `in ${path}, account ${account.name} ${fault}`;
  };

  return eachWorker(evidence, ({ accounts }) => {
    const names = accounts.map(({ name }) => name);
    const listed = names.length > 5 ? `all ${names.length} accounts` : names.join(", ");
    const source = "missing" in serverFile || names.every((name) => name === proven) ? "the server" : serverFile.path;
    const faults = accounts.flatMap((account) => judge(account) ?? []);
    return worst([
      ok(`${source} has ${listed}`),
      ...faults.map((fault) => (typeof fault === "string" ? broken(fault, `${fix} ${OTHER_FILE}`) : fault)),
    ]);
  });
}

function jwtFault(key: string, signer: string, jwts: AccountJwt[], calloutKey: string | undefined): string | undefined {
  const jwt = jwts.find(({ sub }) => sub === key);
  if (!jwt) return `(${key}) is missing`;
  const callout = jwts.find(({ sub }) => sub === calloutKey);
  const allowed = callout?.nats.authorization?.allowed_accounts ?? [];
  if (callout && key !== calloutKey && !allowed.includes(key) && !allowed.includes("*"))
    return "is not among the callout's allowed_accounts";
  const keys = jwt.nats.signing_keys ?? [];
  if (signer === key || keys.includes(signer)) return undefined;
  const scoped = keys.some((each) => typeof each === "object" && each.key === signer);
  return scoped
    ? `has the Worker's key ${signer} only as a scoped key`
    : `does not have the Worker's signing key ${signer}`;
}
