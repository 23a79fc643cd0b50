import type { Evidence } from "../evidence.ts";
import { broken, eachWorker, type Finding, ok, unchecked, warning } from "../finding.ts";
import type { Inside } from "../gather/server.ts";
import type { WorkerStatus } from "../gather/worker.ts";
import { blamed } from "../verdicts.ts";

const NO_SAMPLE = "no request of the server was seen";

function lacks(status: WorkerStatus, secret: string): boolean {
  return status.faults.some((fault) => fault.secret === secret);
}

export function checkXkey({ sample, mode }: Inside, evidence: Evidence): Finding {
  if (!sample) return unchecked(NO_SAMPLE);
  const apply =
    mode === "config" ? "in auth_callout, and restart the server" : "in the callout account's JWT, and push it";
  return eachWorker(evidence, (status) => {
    if (lacks(status, "XKEY_SEED")) return unchecked("the Worker cannot use its XKEY_SEED");
    const fix = `Set xkey to ${status.xkey} ${apply}.`;
    if (!sample.sealed) {
      return status.xkey
        ? broken("the Worker has XKEY_SEED, and the server does not encrypt (xkey_required)", fix)
        : ok("neither side has one, so the relay sees tokens and passwords");
    }
    if (!status.xkey) {
      return broken(
        "the server encrypts, and the Worker has no XKEY_SEED (xkey_unexpected)",
        "Give the Worker the seed of the server's xkey as XKEY_SEED.",
      );
    }
    if (status.sample?.error === "xkey_mismatch")
      return broken("the server encrypts for another key than the Worker's (xkey_mismatch)", fix);
    const used = status.sample?.xkey ?? status.xkey;
    if (used !== status.xkey)
      return warning(
        `the server still encrypts for the Worker's older key, ${used}`,
        `${fix} Until then, keep the older one.`,
      );
    return status.sample?.expected_issuer
      ? ok(`the Worker opens the server's requests with ${status.xkey}`)
      : unchecked(`the Worker did not open the sample request: ${status.sample?.error ?? "it was not taken"}`);
  });
}

export function checkIssuer(inside: Inside, evidence: Evidence): Finding {
  const { sample, mode } = inside;
  if (!sample) return unchecked(NO_SAMPLE);
  return eachWorker(evidence, (status) => {
    const { issuer, callout_account_key: account } = status;
    const expected = sample.sealed ? status.sample?.expected_issuer : sample.expectedIssuer;
    if (issuer === undefined) return unchecked("the Worker cannot use its ISSUER_SEED");
    if (expected === undefined) return unchecked("the Worker cannot open the request that names it");
    if (mode === "operator") return judgeOperatorIssuer({ issuer, account, expected }, inside, evidence);
    if (issuer === expected) return ok(`the server expects ${issuer}, and the Worker signs with it`);
    return broken(
      `the server expects ${expected}, and the Worker signs with ${issuer}`,
      "Give the Worker that key's seed as ISSUER_SEED, or set issuer in auth_callout to the Worker's key and restart the server.",
    );
  });
}

/** nats-server does not look at who signed a sealed answer, and 2.10 takes a plain one's `issuer_account` on trust. */
function judgeOperatorIssuer(
  { issuer, account, expected }: { issuer: string; account: string | undefined; expected: string },
  { sample, trials: { bare, token } }: Inside,
  { inputs: { serverFile } }: Evidence,
): Finding {
  const fix = `Set nats.callout_account_key to ${expected}, and ISSUER_SEED to the seed of that account or of one of its signing keys.`;
  if (account !== undefined && account !== expected) {
    const detail = `the callout account is ${expected}, and the Worker answers for ${account}`;
    return sample?.sealed ? warning(`${detail}; that passes only while the xkey is on`, fix) : broken(detail, fix);
  }
  const stranger = `${issuer} is no signing key of the callout account`;
  if ([bare, token].some((trial) => trial && blamed(trial) === "issuer")) return broken(stranger, fix);
  const jwt = "missing" in serverFile ? undefined : serverFile.accountJwts?.find(({ sub }) => sub === expected);
  const listed = issuer === expected || (jwt && (jwt.nats.signing_keys ?? []).includes(issuer));
  if (listed === false) return warning(`${stranger}; a recent server with no xkey would refuse its answers`, fix);
  const taken = sample?.sealed || token?.outcome === "admitted" || (account !== undefined && blamed(bare) === "login");
  if (listed || taken) return ok(`the Worker answers for the callout account, ${expected}`);
  return unchecked(`the server was not seen to take an answer signed by ${issuer}; give --token`);
}
