import { createScope } from "../../src/cli/stack/scope.ts";
import { table } from "./figures.ts";
import { FULL_SIZES, MEASURES } from "./suite.ts";

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(MEASURES);
if (!names.every((name) => Object.hasOwn(MEASURES, name))) {
  console.error(`usage: npm run bench -- [NAME…]\nnames: ${Object.keys(MEASURES).join(" ")}`);
  process.exit(2);
}
const scope = createScope();
try {
  const rows = [];
  for (const name of names) rows.push(...(await MEASURES[name]({ scope, sizes: FULL_SIZES })));
  console.log(table(["Measure", "Result", "Target", "Verdict", "From"], rows.map(Object.values)));
} finally {
  await scope.close();
}
