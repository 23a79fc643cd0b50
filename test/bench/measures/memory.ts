import { shared } from "../contender.ts";
import { digits, median, row } from "../figures.ts";

/** The relay is the one that the other measures used, and their logins count. */
export async function measureMemory(rig) {
  const [ours] = await shared(rig, "ours");
  const { history } = ours;
  const { longRun } = rig.sizes;
  while (history.at(-1).logins < longRun) await ours.storm(Math.ceil(longRun / 40));

  const { logins, relay } = history.at(-1);
  const quarter = (number) =>
    median(history.filter((sample) => Math.ceil((4 * sample.logins) / logins) === number).map((each) => each.relay));
  const [second, last] = [quarter(2), quarter(4)];
  const peak = `${digits(ours.memory("VmHWM").relay)} MB at its peak`;
  return [
    row(`Relay memory after ${digits(longRun)} logins`, relay, "MB", { atMost: 100 }, peak),
    row(
      "Relay memory, last quarter of those against the second",
      last / second,
      "×",
      { atMost: 1.05 },
      `${digits(last)} and ${digits(second)} MB`,
    ),
  ];
}
