import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { scratchFolder } from "../../../src/cli/stack/scope.ts";
import { alternate, digits, median, ratio, row } from "../figures.ts";
import { manyBindings } from "../large-policies.ts";

const BUILD_ONCE = fileURLToPath(new URL("build-once.ts", import.meta.url));

async function build(flags, folder, times) {
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, BUILD_ONCE, folder, String(times)]);
  return JSON.parse(stdout);
}

/**
 * Fixed costs would make any growth look small, so they are left out: Node's start, loading the compiler, warming up
 * its code (both sizes first compile as many bindings), and the tens of megabytes that V8 keeps for young objects.
 */
function costsOf(scope, count, warmUps) {
  const folder = scratchFolder(scope);
  writeFileSync(join(folder, "policies.yaml"), manyBindings(count));
  return {
    ms: async () => (await build([], folder, warmUps + 1)).ms,
    megabytes: async () => (await build(["--max-semi-space-size=1"], folder, 1)).megabytes,
  };
}

export async function measureBuild({ scope, sizes }) {
  const both = [costsOf(scope, sizes.rules, 1), costsOf(scope, sizes.rules / 10, 10)];
  const label = `\`build\`, ${digits(sizes.rules)} bindings against ${digits(sizes.rules / 10)}`;
  const compare = async (what, field, unit, rounds) => {
    const [large, small] = await alternate(rounds, both, (costs) => costs[field]());
    const from = `${digits(median(large))} and ${digits(median(small))} ${unit}`;
    return row(`${label}: ${what}`, ratio(large, small), "×", { atMost: 12 }, from);
  };
  return [await compare("CPU time", "ms", "ms", sizes.rounds), await compare("memory", "megabytes", "MB", 1)];
}
