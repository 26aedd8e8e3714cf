import { type IntervalHistogram, monitorEventLoopDelay } from 'node:perf_hooks';
import { collectDefaultMetrics, Gauge, Registry } from 'prom-client';

/** prom-client's own monitor wakes the process every 10 ms, and counts its period as lag. */
const LAG_SAMPLE_MS = 100;
const ONE_DAY_MS = 86_400_000;

const lagIn = (intervalNs: number): number => Math.max(0, intervalNs / 1e9 - LAG_SAMPLE_MS / 1000);

const LAG_SECONDS: Record<string, (intervals: IntervalHistogram) => number> = {
  min: ({ min }) => lagIn(min),
  max: ({ max }) => lagIn(max),
  mean: ({ mean }) => lagIn(mean),
  stddev: ({ stddev }) => stddev / 1e9,
  p50: (intervals) => lagIn(intervals.percentile(50)),
  p90: (intervals) => lagIn(intervals.percentile(90)),
  p99: (intervals) => lagIn(intervals.percentile(99)),
};

/** Starts watching the process. The function that it returns gives the metrics for one scrape. */
export function watchProcess(): () => Registry {
  const register = new Registry();
  // Its monitor cannot be switched off, only made rare.
  collectDefaultMetrics({ register, eventLoopMonitoringPrecision: ONE_DAY_MS });
  // These gauges are named like counters, which Prometheus's own checks refuse.
  for (const kind of ['handles', 'requests', 'resources']) register.removeSingleMetric(`nodejs_active_${kind}_total`);
  const intervals = monitorEventLoopDelay({ resolution: LAG_SAMPLE_MS });
  intervals.enable();
  return () => {
    for (const [kind, read] of Object.entries(LAG_SECONDS)) {
      const name = `nodejs_eventloop_lag_${kind}_seconds`;
      const help = `The ${kind} of the event loop's lag since the last scrape.`;
      register.removeSingleMetric(name);
      new Gauge({ name, help, registers: [register] }).set(intervals.count > 0 ? read(intervals) : 0);
    }
    intervals.reset();
    return register;
  };
}
