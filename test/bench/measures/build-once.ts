// Does the work of `build` on a folder, a given number of times, and prints what the last time took.
import { compileFolder } from "../../../src/compiler/folder.ts";

const [folder, times] = process.argv.slice(2);
const loaded = process.memoryUsage.rss();
let cpu;
for (let time = 0; time < Number(times); time++) {
  const before = process.cpuUsage();
  const { bundle, diagnostics } = await compileFolder(folder, {});
  if (!bundle) throw new Error(`The policies do not compile: ${JSON.stringify(diagnostics[0])}`);
  JSON.stringify(bundle);
  cpu = process.cpuUsage(before);
}
const ms = (cpu.user + cpu.system) / 1000;
console.log(JSON.stringify({ ms, megabytes: (process.resourceUsage().maxRSS * 1024 - loaded) / 1e6 }));
