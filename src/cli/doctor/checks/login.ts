import { IDENTITY_REASONS, PROVIDER_FAILURES } from "../../../identity/reasons.ts";
import { own } from "../../../policy/bundle.ts";
import { POLICY_REASONS } from "../../../policy/reasons.ts";
import { WORKER_REASONS } from "../../../worker/reasons.ts";
import type { Evidence } from "../evidence.ts";
import { broken, type Finding, ok, unchecked } from "../finding.ts";
import type { Inside, Trial } from "../gather/server.ts";
import { REFUSALS_SUBJECT } from "../gather/watch.ts";
import { blamed, describeFailure, signedRefusal } from "../verdicts.ts";

type IsBroken = (link: string) => boolean;

const REASONS: Record<string, string> = { ...IDENTITY_REASONS, ...POLICY_REASONS, ...WORKER_REASONS };

/** A fault in any of these is enough to explain a login that gets no signed answer. */
const ON_THE_WAY = ["relay", "worker", "relay-token", "secrets", "mode", "xkey", "issuer", "round-trip"];

function dueTo(link: string, what: string): Finding {
  return unchecked(`it fails while \`${link}\` is broken: ${what}`);
}

export function checkRoundTrip(
  { trials: { bare, longest, token }, readsRefusals }: Inside,
  _: Evidence,
  isBroken: IsBroken,
): Finding {
  const answered = [bare, longest].find(signedRefusal);
  if (answered) return ok(`the Worker's answer to a trial login reached the server in ${Math.round(answered.ms)} ms`);
  if (!readsRefusals && token?.outcome === "admitted")
    return ok("the Worker's answer for the token reached the server");
  const cause = ON_THE_WAY.find(isBroken);
  if (cause) return dueTo(cause, describeFailure(bare));
  if (!readsRefusals && !bare.stalled)
    return unchecked(`the relay's user may not subscribe to ${REFUSALS_SUBJECT}; give --token`);
  return broken(
    `a trial login got no answer from the Worker: ${describeFailure(bare)}`,
    "Read login_failed in the logs of the relays. One may be overloaded or frozen, or have other settings than these.",
  );
}

export function checkLogin({ trials: { token } }: Inside, evidence: Evidence, isBroken: IsBroken): Finding {
  if (!token) return unchecked("no token was given; give --token");
  if (token.outcome === "admitted") return ok(landing(token, evidence));
  if (token.outcome === "dropped" && isBroken("control-line"))
    return dueTo("control-line", "the token is too long for the server");

  const { rehearsal } = evidence;
  const refusal = signedRefusal(token) ?? (rehearsal && "refusal" in rehearsal ? rehearsal.refusal : undefined);
  if (refusal !== undefined) {
    const [code = ""] = refusal.split(" ");
    const cause = own(PROVIDER_FAILURES, code) ? "providers" : code === "account_seed_missing" ? "secrets" : undefined;
    if (cause && isBroken(cause)) return dueTo(cause, refusal);
    return broken(
      `the Worker refuses the token: ${refusal}. ${own(REASONS, code) ?? ""}`.trim(),
      "Look the code up in docs/reason-codes.md. The Worker's log has the details under that id, and `explain --token` shows what the policies make of the claims.",
    );
  }

  const culprit = blamed(token);
  const suspects = token.verdict === undefined ? [...ON_THE_WAY, "accounts", "clock"] : ON_THE_WAY;
  const cause = [...(culprit ? [culprit] : []), ...suspects].find(isBroken);
  if (cause) return dueTo(cause, describeFailure(token));
  const allowed =
    rehearsal && "account" in rehearsal ? `the Worker allows it in account ${rehearsal.account}, but ` : "";
  return broken(
    `the token is refused: ${allowed}${describeFailure(token)}`,
    "The server's log has its reason. An account that it lacks is the usual one.",
  );
}

function landing({ account }: Trial, { rehearsal }: Evidence): string {
  if (!rehearsal || "refusal" in rehearsal) {
    return account === undefined
      ? "the token logs in; neither the server nor the Worker told where"
      : `the token logs in to account ${account}`;
  }
  const key = account === undefined || account === rehearsal.account ? "" : ` (${account} on the server)`;
  const until = new Date(rehearsal.expires * 1000).toISOString().replace(".000", "");
  return `the token logs in as ${rehearsal.userId}, to account ${rehearsal.account}${key}, until about ${until}`;
}
