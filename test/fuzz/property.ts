import { appendFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect } from 'vitest';
import { fromWireJson, toWireJson } from '../../src/kea/wire-json.js';
import { fromLeaseRow, toLeaseRow } from '../../src/leases/formats/lease-row.js';
import { updateShape } from '../../src/replication/tandem/messages.js';
import { UserError } from '../../src/runtime/errors.js';

/** Set by main.ts for a long run: `{ seed, seconds, tally }`. */
const longRun = process.env.TANDEM_FUZZ && JSON.parse(process.env.TANDEM_FUZZ);
const FIXED_SEED = 2131;
/** Processor time, so a busy machine does not matter. A case takes milliseconds unless something runs away. */
const HANG_MICROSECONDS = 5_000_000;

/** Checks that `check` passes for `runs` seeded values, or in a long run for as many as there is time for. */
export async function forAny(arbitrary, runs, check, options = {}) {
  const property = fc.asyncProperty(arbitrary, async (value) => {
    const before = process.cpuUsage();
    await check(value);
    if (process.cpuUsage(before).user > HANG_MICROSECONDS) throw new Error('This input takes far too long.');
  });
  const { seed = FIXED_SEED, seconds, tally } = longRun || {};
  const end = performance.now() + (seconds ?? 0) * 1000;
  let rounds = 0;
  do await fc.assert(property, { ...options, seed: seed + rounds++, numRuns: runs });
  while (performance.now() < end);
  if (tally) appendFileSync(tally, `${rounds * runs} ${expect.getState().currentTestName}\n`);
}

/** Like `forAny` for a reader that may refuse its input with `Refusal`. Some inputs must be read, and some refused. */
export async function readsOrRefuses(arbitrary, runs, read, Refusal = UserError) {
  const outcomes = new Set();
  await forAny(arbitrary, runs, async (value) => {
    try {
      await read(value);
      outcomes.add('read');
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      outcomes.add('refused');
    }
  });
  expect([...outcomes].sort()).toEqual(['read', 'refused']);
}

export const overTheWire = (value) => fromWireJson(Buffer.from(toWireJson(value), 'latin1'));

/** One lease that the partner refuses would stop every later one. */
export function expectPartnerTakes(lease) {
  const [row] = updateShape.shape.claims.parse(overTheWire([[toLeaseRow(lease), 0]]))[0];
  expect(fromLeaseRow(row).address).toBe(lease.address);
}
