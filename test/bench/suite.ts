import { measureBuild } from "./measures/build.ts";
import { measureDecide, measureDecideAtScale } from "./measures/decide.ts";

/** By the name that picks it on the command line. Each takes the rig and gives rows. */
export const MEASURES = {
  decide: measureDecide,
  "decide-scale": measureDecideAtScale,
  build: measureBuild,
};

export const FULL_SIZES = { rounds: 5, decisions: 5000, rules: 10_000 };
