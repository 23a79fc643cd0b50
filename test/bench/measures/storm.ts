import { CONTENDERS, STORM_CLIENTS, shared } from "../contender.ts";
import { alternate, digits, median, quantile, ratio, row, sum, table } from "../figures.ts";

/** Each contender's results in each round, by its name. */
function race(rig, how) {
  return rig.once(`race ${how}`, async () => {
    const names = Object.keys(CONTENDERS);
    const results = await alternate(rig.sizes.rounds, await shared(rig, ...names), (contender) => contender[how]());
    return Object.fromEntries(names.map((name, at) => [name, results[at]]));
  });
}

const rates = (rounds) => rounds.map(({ rate }) => rate);
const medians = (rounds) => rounds.map(({ took }) => median(took));

function compare(label, target, ours, theirs, unit) {
  const each = ours.map((value, round) => value / theirs[round]);
  const spread = `rounds ${digits(Math.min(...each))} to ${digits(Math.max(...each))}`;
  const from = `${digits(median(ours))} and ${digits(median(theirs))} ${unit}; ${spread}`;
  return row(label, ratio(ours, theirs), "×", target, from);
}

export async function measureStorm(rig) {
  const results = await race(rig, "storm");
  const against = (label, target, ours, theirs) =>
    compare(label, target, rates(results[ours]), rates(results[theirs]), "a second");
  return [
    against(`Storm of ${STORM_CLIENTS} clients: logins a second against the Go callout`, { atLeast: 1 }, "ours", "go"),
    against("The same, against the goal", { atLeast: 1.15 }, "ours", "go"),
    against("The same with xkey", { atLeast: 1.5 }, "oursXkey", "goXkey"),
    against("Storm against the Go callout with keys kept", undefined, "ours", "goKept"),
    against("The same with keys kept and xkey", undefined, "oursXkey", "goKeptXkey"),
  ];
}

export async function measureLone(rig) {
  const results = await race(rig, "lone");
  const against = (label, ours, theirs) =>
    compare(label, { atMost: 1.3 }, medians(results[ours]), medians(results[theirs]), "ms");
  return [
    against("Lone login, median, against the Go callout", "ours", "go"),
    against("Lone login with xkey", "oursXkey", "goXkey"),
  ];
}

/** The figures behind the ratios, a line for each contender. */
export async function contenderTable(rig) {
  const [storms, lones] = [await race(rig, "storm"), await race(rig, "lone")];
  const lines = [];
  for (const name of Object.keys(CONTENDERS)) {
    const [{ title, memory }] = await shared(rig, name);
    const times = (rounds) => {
      const took = rounds.flatMap((round) => round.took);
      return `${digits(median(took))} / ${digits(quantile(took, 0.99))}`;
    };
    const cpu = (process) => median(storms[name].map((round) => round.cpu[process]));
    const parts = (values) => (values.length > 1 ? ` (${values.map(digits).join(" + ")})` : "");
    const total = (values) => (values.length > 0 ? digits(sum(values)) + parts(values) : "");
    lines.push([
      title,
      digits(median(rates(storms[name]))),
      times(storms[name]),
      times(lones[name]),
      total(Object.keys(memory()).map(cpu)),
      digits(cpu("server")),
      digits(cpu("load")),
      total(Object.values(memory())),
    ]);
  }
  const heads = ["Logins a second", "Storm ms, median / p99", "Lone ms, median / p99"];
  return table(["Callout", ...heads, "Service µs", "Server µs", "Clients µs", "Service MB"], lines);
}
