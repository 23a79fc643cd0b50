/** The value below which this share of the values lies. */
export function quantile(values, share) {
  if (values.length === 0) throw new Error("Nothing was measured");
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

export const median = (values) => quantile(values, 0.5);

export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Three significant digits, or all those before the point. */
export function digits(value) {
  const size = Math.abs(value);
  const places = size >= 100 || size === 0 ? 0 : size >= 10 ? 1 : 2;
  return value.toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places });
}

const withUnit = (text, unit) => (unit === "×" || unit === "%" ? text + unit : `${text} ${unit}`);

/** One line of the report. `target` is `{ atMost }`, `{ atLeast }`, or absent for a figure that is only reported. */
export function row(label, value, unit, target, from = "") {
  const figure = withUnit(digits(value), unit);
  if (!target) return { label, figure, target: "", verdict: "", from };
  const isCeiling = "atMost" in target;
  const met = isCeiling ? value <= target.atMost : value >= target.atLeast;
  const bound = withUnit(isCeiling ? `≤ ${target.atMost}` : `≥ ${target.atLeast}`, unit);
  return { label, figure, target: bound, verdict: met ? "met" : "MISSED", from };
}

/** A Markdown table whose columns line up in a terminal too. */
export function table(heads, lines) {
  const widths = heads.map((head, at) => Math.max(3, head.length, ...lines.map((cells) => cells[at].length)));
  return [heads, widths.map((width) => "-".repeat(width)), ...lines]
    .map((cells) => `| ${cells.map((cell, at) => cell.padEnd(widths[at])).join(" | ")} |`)
    .join("\n");
}

/**
 * Runs each entrant once a round, and gives each one's results. Every other round runs backwards, so that a machine
 * that drifts favours nobody.
 */
export async function alternate(rounds, entrants, run) {
  const results = entrants.map(() => []);
  for (let round = 0; round < rounds; round++) {
    const order = round % 2 === 0 ? [...entrants.keys()] : [...entrants.keys()].reverse();
    for (const at of order) results[at].push(await run(entrants[at]));
  }
  return results;
}

/** The median of the ratios within each round. */
export const ratio = (above, below) => median(above.map((value, round) => value / below[round]));
