import { CONTENDERS, shared, warmContender } from "../contender.ts";
import { alternate, digits, median, ratio, row } from "../figures.ts";

const ROUND_TRIP_MS = 40;

export async function measureDistance(rig) {
  const [near] = await shared(rig, "ours");
  const far = await warmContender(rig, { ...CONTENDERS.ours, link: { "round-trip": `${ROUND_TRIP_MS}ms` } });

  // A contender behind a link gets only a short warm-up.
  await far.storm(rig.sizes.warmUp);

  const lone = async (contender) => median((await contender.logIn({ count: Math.ceil(rig.sizes.lone / 4) })).took);
  const [farMs, nearMs] = [await lone(far), await lone(near)];
  const [farRates, nearRates] = await alternate(
    rig.sizes.rounds,
    [far, near],
    async (each) => (await each.storm()).rate,
  );
  return [
    // A tenth is left for the link's own timers, and for processes that wake from a longer sleep.
    row(
      `${ROUND_TRIP_MS} ms between relay and Worker: a lone login's added time`,
      (farMs - nearMs) / ROUND_TRIP_MS,
      "round trips",
      { atMost: 1.1 },
      `${digits(farMs)} and ${digits(nearMs)} ms`,
    ),
    row(
      `${ROUND_TRIP_MS} ms between relay and Worker: a storm's rate`,
      100 * ratio(farRates, nearRates),
      "%",
      { atLeast: 80 },
      `${digits(median(farRates))} and ${digits(median(nearRates))} a second`,
    ),
  ];
}
