import { availableParallelism, cpus, loadavg } from "node:os";
import { createScope } from "../../src/cli/stack/scope.ts";
import { digits } from "./figures.ts";
import { createRig } from "./rig.ts";
import { FULL_SIZES, MEASURES, runSuite } from "./suite.ts";

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(MEASURES);
if (!names.every((name) => Object.hasOwn(MEASURES, name))) {
  console.error(`usage: npm run bench -- [NAME…]\nnames: ${Object.keys(MEASURES).join(" ")}`);
  process.exit(2);
}
if (process.platform !== "linux") {
  console.error("error: the benchmark reads CPU time and memory from Linux's /proc");
  process.exit(1);
}

const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}`;
console.log(`${machine}. Load average at the start: ${digits(loadavg()[0])}.\n`);
const scope = createScope();
try {
  const progress = (name) => console.error(`${process.uptime().toFixed(0).padStart(4)} s  ${name}`);
  console.log(await runSuite(createRig(scope, FULL_SIZES), names, progress));
} finally {
  await scope.close();
}
