import { CONTENDERS, STORM_CLIENTS, warmContender } from "../contender.ts";
import { digits, row } from "../figures.ts";

/** About 200 logins a second: few enough that the server and the clients have CPU for three times as many. */
const NARROW_LINK = { "bytes-a-second": 500_000 };

/** Costs the Worker some milliseconds a login, so that it runs out of CPU while the server and the clients have enough. */
const withCostlyRule = (identity) =>
  identity.replace(/^( +)audience: nats$/m, '$&\n$1require: { expr: "all(1..200, all(1..150, # > 0))" }');

/**
 * The peak is a storm's rate. Then logins start at a multiple of that rate, whether or not others have ended. Only the
 * second half counts, so the seconds before the queues fill are left out.
 */
async function overload(rig, kind, factors) {
  const { seconds } = rig.sizes;
  const contender = await warmContender(rig, kind);
  const clients = kind.slow ? STORM_CLIENTS / 2 : STORM_CLIENTS;
  const peak = (await contender.logIn({ clients, for: `${seconds}s` })).rate;
  const results = [];
  for (const factor of factors) {
    const result = await contender.offer({ rate: factor * peak, for: `${3 * seconds}s` });
    const counted = result.ended.filter((ms) => ms >= 1500 * seconds && ms < 3000 * seconds);
    const served = counted.length / (1.5 * seconds);
    const cores = (result.spent.server + result.spent.load) / result.seconds / 1e6;
    const from = `${digits(served)} of ${digits(peak)} a second; server and clients use ${digits(cores)} cores`;
    results.push({ share: (100 * served) / peak, from, memory: contender.memory("VmHWM") });
  }
  await contender.server.stop();
  return results;
}

export async function measureOverload(rig) {
  const [narrow] = await overload(rig, { ...CONTENDERS.ours, slow: true, link: NARROW_LINK }, [3]);
  const [busy] = await overload(rig, { ...CONTENDERS.ours, slow: true, editPolicies: withCostlyRule }, [3]);
  const [oursMild, ours] = await overload(rig, CONTENDERS.ours, [1.5, 3]);
  const [goMild, go] = await overload(rig, CONTENDERS.go, [1.5, 3]);
  const admitted = (label, { share, from }, target) => row(label, share, "%", target, from);
  const worst = (process) => Math.max(narrow.memory[process], busy.memory[process], ours.memory[process]);
  return [
    admitted("Rate kept at 3 times the peak, where the Worker's CPU is the limit", busy, { atLeast: 70 }),
    admitted("Rate kept at 3 times the peak, where the way to the Worker is the limit", narrow, { atLeast: 70 }),
    admitted("Rate kept at 3 times the peak, where the machine is the limit", ours, { atLeast: 70 }),
    admitted("The Go callout, at 3 times its peak", go),
    admitted("Rate kept at 1.5 times the peak, where the machine is the limit", oursMild),
    admitted("The Go callout, at 1.5 times its peak", goMild),
    row(
      "Relay memory at its peak under overload",
      worst("relay"),
      "MB",
      undefined,
      `Worker ${digits(worst("worker"))} MB`,
    ),
  ];
}
