import { setTimeout as sleep } from "node:timers/promises";
import { hashSync } from "bcryptjs";
import { randomSecret } from "../../../src/cli/deployment/deployment.ts";
import { CONTENDERS, warmContender } from "../contender.ts";
import { digits, median, quantile, row } from "../figures.ts";

const BYSTANDERS_A_SECOND = 200;
const FLOOD_CLIENTS = 64;
const BCRYPT_COST = 11;

/** Adds a password user, and a grant for which each login to the account BILLING asks the provider's userinfo. */
function editPolicies(identity) {
  return `${identity.replace(/^( +)audience: nats$/m, "$&\n$1directory: { kind: userinfo, cache_ttl: 0s }")}
rbac_policies:
  - { name: live-finance, roles: [finance-manager], fetch_roles: true }
grants:
  - { name: live-invoices, account: BILLING, rbac_policies: [live-finance], policies: [invoices] }
users:
  - { user: job, password_hash: "${hashSync(randomSecret(), BCRYPT_COST)}", account: APP, roles: [support] }
`;
}

/**
 * Ordinary logins arrive at a steady rate while the slow ones run. The delay is that of the slowest of them, over the
 * median of a run with no slow one.
 */
export async function measureSlow(rig) {
  const { seconds, providerMs } = rig.sizes;
  const provider = await rig.issuer();
  provider.fail((request) => request.url === "/userinfo" && sleep(providerMs, false));
  const ours = await warmContender(rig, { ...CONTENDERS.ours, editPolicies });
  const slowTokens = await rig.tokens("slow", rig.sizes.tokens / 40, { groups: [], azp: "billing-worker" });
  // A wrong password takes the whole of bcrypt each time. A right one takes it only once.
  const guesses = await rig.credentials("guesses", rig.sizes.tokens, (number) => ({
    user: number % FLOOD_CLIENTS === 0 ? "job" : `job-${number}`,
    pass: `guess-${number}`,
  }));

  const bystanders = async () => (await ours.logIn({ rate: BYSTANDERS_A_SECOND, for: `${seconds}s` })).took;
  const undisturbed = await bystanders();
  const usual = median(undisturbed);
  const delayRow = (label, took, target, more = "") => {
    const from = `median ${digits(median(took))} ms, p99 ${digits(quantile(took, 0.99))} ms${more}`;
    return row(label, Math.max(...took) - usual, "ms", target, from);
  };

  // A flood also takes CPU and a place in the server's queue, as any logins would. This shows how much that alone costs.
  const [crowded] = await Promise.all([bystanders(), ours.logIn({ clients: FLOOD_CLIENTS, for: `${seconds}s` })]);
  const rows = [
    delayRow("Worst delay to a login, with nothing slow", undisturbed),
    delayRow(`Worst delay from ${FLOOD_CLIENTS} ordinary clients in a storm`, crowded),
  ];
  for (const [label, credentials, clients] of [
    [`one client whose provider takes ${providerMs / 1000} s`, slowTokens, 1],
    [`${FLOOD_CLIENTS} such clients`, slowTokens, FLOOD_CLIENTS],
    [`one client that keeps bcrypt busy, cost ${BCRYPT_COST}`, guesses, 1],
    [`${FLOOD_CLIENTS} clients that guess passwords`, guesses, FLOOD_CLIENTS],
  ]) {
    const [took, slow] = await Promise.all([bystanders(), ours.offer({ credentials, clients, for: `${seconds}s` })]);
    if (credentials === slowTokens && !(Math.min(...slow.took) >= providerMs && slow.admitted > 0)) {
      throw new Error("The slow provider's users did not wait for it and get in");
    }
    const count = `; ${digits(slow.admitted + slow.refused + slow.lost).replace(/\.0+$/, "")} slow logins`;
    rows.push(delayRow(`Worst delay from ${label}`, took, { atMost: 50 }, count));
  }
  return rows;
}
