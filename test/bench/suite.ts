import { table } from "./figures.ts";
import { measureBuild } from "./measures/build.ts";
import { measureDecide, measureDecideAtScale } from "./measures/decide.ts";
import { measureDistance } from "./measures/distance.ts";
import { measureMemory } from "./measures/memory.ts";
import { measureOverload } from "./measures/overload.ts";
import { measureSlow } from "./measures/slow.ts";
import { contenderTable, measureLone, measureStorm } from "./measures/storm.ts";
import { measureBundle, measureWorker } from "./measures/worker.ts";

/** By the name that picks it on the command line. Each takes the rig and gives rows. */
export const MEASURES = {
  storm: measureStorm,
  lone: measureLone,
  worker: measureWorker,
  distance: measureDistance,
  memory: measureMemory,
  bundle: measureBundle,
  slow: measureSlow,
  overload: measureOverload,
  decide: measureDecide,
  "decide-scale": measureDecideAtScale,
  build: measureBuild,
};

export const FULL_SIZES = {
  rounds: 5,
  /** Logins in a warm-up, in a round of a storm, in a round of lone logins, and before memory is read. */
  warmUp: 6000,
  storm: 1500,
  lone: 100,
  longRun: 100_000,
  tokens: 20_000,
  /** Of a run that is timed and not counted. */
  seconds: 3,
  providerMs: 1000,
  /** nats-server's default, in seconds. */
  authTimeout: 2,
  decisions: 5000,
  rules: 10_000,
};

/** The report of these measures, as Markdown tables. */
export async function runSuite(rig, names, onStart = () => {}) {
  const tables = [];
  const rows = [];
  for (const name of names) {
    onStart(name);
    rows.push(...(await MEASURES[name](rig)));
    if (name === "storm") tables.push(await contenderTable(rig));
  }
  return [table(["Measure", "Result", "Target", "Verdict", "From"], rows.map(Object.values)), ...tables].join("\n\n");
}
