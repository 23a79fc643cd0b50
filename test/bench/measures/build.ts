import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { scratchFolder } from "../../../src/cli/stack/scope.ts";
import { digits, row } from "../figures.ts";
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
async function costOf(scope, count, warmUps) {
  const folder = scratchFolder(scope);
  writeFileSync(join(folder, "policies.yaml"), manyBindings(count));
  const { ms } = await build([], folder, warmUps + 1);
  const { megabytes } = await build(["--max-semi-space-size=1"], folder, 1);
  return { ms, megabytes };
}

export async function measureBuild({ scope, sizes }) {
  const large = await costOf(scope, sizes.rules, 1);
  const small = await costOf(scope, sizes.rules / 10, 10);
  const label = `\`build\`, ${digits(sizes.rules)} bindings against ${digits(sizes.rules / 10)}`;
  const compare = (what, field, unit) => {
    const from = `${digits(large[field])} and ${digits(small[field])} ${unit}`;
    return row(`${label}: ${what}`, large[field] / small[field], "×", { atMost: 12 }, from);
  };
  return [compare("CPU time", "ms", "ms"), compare("memory", "megabytes", "MB")];
}
