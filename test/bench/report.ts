/** The value that this share of the values do not exceed. */
export function percentile(values, share) {
  const sorted = [...values].sort((one, other) => one - other);
  return sorted[Math.max(0, Math.ceil(share * sorted.length) - 1)];
}

export function median(values) {
  const sorted = [...values].sort((one, other) => one - other);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

export const longestWait = (records) => records.reduce((longest, { waitMs }) => Math.max(longest, waitMs), 0);

export const format = (value) => value.toLocaleString('en', { maximumFractionDigits: Math.abs(value) < 100 ? 2 : 0 });

/**
 * A Markdown table of `samples`, each `{ figure, contender, value }`. The ratio is to the better stock Kea: the one
 * with the higher median for a figure in `higherIsBetter`, else the lower.
 */
export function table(samples, higherIsBetter = []) {
  const rows = [['Figure', 'Servers', 'Median', 'Lowest', 'Highest', 'Runs', 'Ratio to Kea']];
  for (const figure of new Set(samples.map((sample) => sample.figure))) {
    const ofFigure = samples.filter((sample) => sample.figure === figure);
    const contenders = [...new Set(ofFigure.map(({ contender }) => contender))];
    const valuesOf = (wanted) => ofFigure.filter(({ contender }) => contender === wanted).map(({ value }) => value);
    const ofKea = contenders.filter(({ stock }) => stock).map((contender) => median(valuesOf(contender)));
    const best = higherIsBetter.includes(figure) ? Math.max(...ofKea) : Math.min(...ofKea);
    for (const contender of contenders) {
      const values = valuesOf(contender);
      const spread = [median(values), Math.min(...values), Math.max(...values), values.length].map(format);
      const ratio = !contender.stock && Number.isFinite(best) && best > 0 ? (median(values) / best).toFixed(2) : '';
      rows.push([figure, contender.label, ...spread, ratio]);
    }
  }
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  rows.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  return rows.map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`).join('\n');
}
