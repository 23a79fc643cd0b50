// The way from a client's CONNECT to a relay.
import { MAX_TOKEN_LENGTH } from "../../../identity/token.ts";
import { CALLOUT_SUBJECT } from "../../../relay/request.ts";
import { plural } from "../../policies.ts";
import type { Evidence } from "../evidence.ts";
import { broken, type Finding, ok, unchecked, warning } from "../finding.ts";
import type { Inside, Trial } from "../gather/server.ts";

/** No server is likely to give up on its callout sooner. */
const SHORTEST_TIMEOUT_MS = 900;

const BLIND = `the relay's user may not watch ${CALLOUT_SUBJECT} outside its queue group`;

/** Whether the relay's account has a callout. Undefined when its user may not see enough to tell. */
function hasCallout(inside: Inside): boolean | undefined {
  if (inside.largest > 0 || inside.trials.bare.verdict !== undefined) return true;
  // In operator mode, a missing sentinel keeps requests away as well.
  const wouldHaveSeen = inside.readsRequests && (inside.mode === "config" || inside.trials.bare.stalled);
  return inside.marked ?? (wouldHaveSeen ? false : undefined);
}

/** Whether our own logins came to the relay's account. Other people's sealed requests look much like them. */
function trialsArrived({ trials: { bare, longest }, largest, sample, readsRefusals }: Inside): boolean {
  if (bare.verdict !== undefined || largest > MAX_TOKEN_LENGTH || sample?.sealed === false) return true;
  return largest > 0 && longest.outcome === "dropped" && (bare.stalled || !readsRefusals);
}

/** Another account in which the config or the Worker has the callout. */
function expectedAccount({ account, mode }: Inside, { inputs: { serverFile }, workers }: Evidence): string | undefined {
  const ofWorkers = workers.flatMap((worker) => (worker.kind === "status" && worker.status.callout_account_key) || []);
  const named = [
    ...("missing" in serverFile ? [] : serverFile.calloutAccounts),
    ...(mode === "operator" ? ofWorkers : []),
  ];
  return account === undefined || named.includes(account) ? undefined : named[0];
}

function bypass({ account }: Trial): string {
  return `a client with no token gets in${account === undefined ? "" : `, to account ${account}`}`;
}

export function checkCallout(inside: Inside, evidence: Evidence): Finding {
  const { mode, trials } = inside;
  if (trials.bare.outcome === "admitted" && mode === "config") {
    if (evidence.inputs.relay.nats.cert) {
      const detail =
        "a trial login with only the relay's certificate gets in; run this with no client certificate, or one that maps to no user";
      return { state: "unchecked", detail, blocks: true };
    }
    return broken(bypass(trials.bare), "Add auth_callout to the authorization block, and restart the server.");
  }
  const here = hasCallout(inside);
  if (here && trials.guest) {
    // In the callout's account, a guest could read the requests or refuse them.
    const inCalloutAccount = trials.guest.account !== undefined && trials.guest.account === inside.account;
    return (inCalloutAccount || trials.guest.inSystemAccount ? broken : warning)(
      `${bypass(trials.guest)}, without the callout`,
      "Once its clients send credentials, remove no_auth_user and restart the server.",
    );
  }
  if (here) return ok(`the server has a callout, in ${mode} mode`);
  if (here === undefined)
    return unchecked(inside.readsRequests ? "no request came, and the relay's user may not ask the server why" : BLIND);
  if (trials.bare.stalled) return ok("the server holds a login back for a callout");
  if (expectedAccount(inside, evidence)) return unchecked("it cannot be seen from the relay's account");
  const fix =
    mode === "config"
      ? "Add auth_callout to the authorization block and restart the server; a reload does not apply it."
      : "Give the account's JWT an authorization with auth_users and allowed_accounts, and push it.";
  return broken(
    "the server refuses a login without asking any callout in the relay's account",
    `${fix} If another account has the callout, use its user for the relay.`,
  );
}

export function checkRelayAccount(inside: Inside, evidence: Evidence): Finding {
  const here = hasCallout(inside);
  const account = inside.account === undefined ? "an account" : `account ${inside.account}`;
  if (here) return ok(`the relay's user is in ${account}, which has the callout`);
  const expected = expectedAccount(inside, evidence);
  if (here === undefined && expected === undefined)
    return unchecked(inside.readsRequests ? "no request came to it" : BLIND);
  return broken(
    `the relay's user is in ${account}, and the callout is in ${expected ?? "another"}`,
    "Give the relay a user of the callout's account, and list it in auth_users.",
  );
}

export function checkSentinel(inside: Inside, { inputs }: Evidence): Finding | undefined {
  if (inside.mode !== "operator") return undefined;
  const { bare } = inside.trials;
  const which = inputs.sentinel ? "the given sentinel" : "default_sentinel";
  const wanted = "a bearer user of the callout account that is not among its auth_users";
  if (bare.outcome === "admitted") return broken(`by ${which}, ${bypass(bare)}`, `Make the sentinel ${wanted}.`);
  if (trialsArrived(inside)) return ok(`${which} leads clients to the callout`);
  if (!inside.readsRequests && !inside.readsRefusals) return unchecked(BLIND);
  if (inputs.sentinel)
    return broken("the given sentinel does not lead to the relay's account", `Make the sentinel ${wanted}.`);
  return broken(
    "a client with no creds does not reach the callout",
    `Set default_sentinel to the JWT of ${wanted}. If your clients bring sentinel creds, give them here with --sentinel.`,
  );
}

export function checkRelay(inside: Inside, { workers }: Evidence): Finding {
  const { relays, trials } = inside;
  const idle = relays.filter(({ subscribed }) => !subscribed).length;
  if (idle > 0) {
    return (idle < relays.length ? warning : broken)(
      `${idle} of ${plural(relays.length, "relay")} may not subscribe`,
      `Allow the relay's user to subscribe to ${CALLOUT_SUBJECT}.`,
    );
  }
  if (relays.length > 0) return ok(`${plural(relays.length, "relay")} subscribed`);

  const { verdict, stalled, ms } = trials.bare;
  if (!trialsArrived(inside)) return unchecked("no relay gave its status, and no trial login was seen to reach one");
  if (verdict || (verdict === undefined && !stalled && ms < SHORTEST_TIMEOUT_MS))
    return ok("a relay answered a trial login");
  if (verdict === undefined && !stalled)
    return unchecked("a trial login was too slow to tell an answer from a time-out");
  if (workers.some(({ kind }) => kind === "silent"))
    return unchecked("a trial login got no answer, but nor did a call to the Worker");
  return broken(
    "no relay answers the server's requests",
    "Start `nats-edge-auth relay`. If it runs, its log says why it is not subscribed.",
  );
}
