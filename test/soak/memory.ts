const MEGABYTE = 1024 * 1024;
/** Before this, a process is still compiling code and filling its bounded tables. */
const SHORTEST_JUDGED_MINUTES = 10;
const ALLOWED_GROWTH = { resident: 1.2, heap: 1.1 };

export const REPORTING_MEMORY = { NODE_OPTIONS: `--expose-gc --import ${new URL('report-heap.mjs', import.meta.url)}` };

export const sampleMemory = (node) => node.program.signal('SIGUSR2');

const samplesOf = (node) => [...node.program.logSinceStart().matchAll(/^memory: (\d+) (\d+)$/gm)];

/** The bytes that a node keeps right now. */
export async function heapOf(node) {
  const known = samplesOf(node).length;
  sampleMemory(node);
  return Number((await node.program.until('it reports its memory', () => samplesOf(node)[known]))[2]);
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The medians of each quarter of the process's life, in MB. The last is judged against the second. */
export function judgeMemory(node, minutes) {
  const samples = samplesOf(node);
  const figures = {};
  const failures = [];
  for (const [index, name] of ['resident', 'heap'].entries()) {
    const values = samples.map((sample) => sample[index + 1] / MEGABYTE);
    const quarters = [0, 1, 2, 3].map((quarter) =>
      median(values.slice(Math.floor((quarter * values.length) / 4), Math.ceil(((quarter + 1) * values.length) / 4))),
    );
    const isJudged = minutes >= SHORTEST_JUDGED_MINUTES;
    figures[`${name} MB of ${node.name}, by quarter`] =
      quarters.map((value) => value?.toFixed(1)).join(', ') + (isJudged ? '' : ' (too short to judge)');
    if (isJudged && !(quarters[3] <= quarters[1] * ALLOWED_GROWTH[name])) failures.push(`The ${name} memory grows.`);
  }
  return { figures, failures };
}
