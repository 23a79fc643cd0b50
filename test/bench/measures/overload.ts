import { CONTENDERS, STORM_CLIENTS, warmContender } from "../contender.ts";
import { digits, row } from "../figures.ts";

const FACTOR = 3;

/** About 400 logins a second: few enough that the server and the clients have CPU for three times as many. */
const NARROW_LINK = { "bytes-a-second": 1_000_000 };

/**
 * The peak is a storm's rate. Then logins start at three times that rate, whether or not others have ended. Only the
 * second half counts, so the seconds before the queues fill are left out.
 */
async function overload(rig, kind) {
  const { seconds } = rig.sizes;
  const contender = await warmContender(rig, kind);
  const peak = (await contender.logIn({ clients: STORM_CLIENTS, for: `${seconds}s` })).rate;
  const result = await contender.offer({ rate: FACTOR * peak, for: `${4 * seconds}s` });
  const served = result.ended.filter((ms) => ms >= 2000 * seconds && ms < 4000 * seconds).length / (2 * seconds);
  const cores = (process) => ((result.cpu[process] ?? 0) * result.admitted) / result.seconds / 1e6;
  const from = `${digits(served)} of ${digits(peak)} a second; server and clients use ${digits(cores("server") + cores("load"))} cores`;
  const memory = contender.memory("VmHWM");
  await contender.server.stop();
  return { share: (100 * served) / peak, from, memory };
}

export async function measureOverload(rig) {
  const narrow = await overload(rig, { ...CONTENDERS.ours, link: NARROW_LINK });
  const ours = await overload(rig, CONTENDERS.ours);
  const go = await overload(rig, CONTENDERS.go);
  const label = `Logins admitted at ${FACTOR} times the peak`;
  const worst = (process) => Math.max(narrow.memory[process], ours.memory[process]);
  return [
    row(`${label}, where the way to the Worker is the limit`, narrow.share, "%", { atLeast: 70 }, narrow.from),
    row(`${label}, where the machine is the limit`, ours.share, "%", { atLeast: 70 }, ours.from),
    row("The same for the Go callout", go.share, "%", undefined, go.from),
    row(
      "Relay memory at its peak under overload",
      worst("relay"),
      "MB",
      undefined,
      `Worker ${digits(worst("worker"))} MB`,
    ),
  ];
}
