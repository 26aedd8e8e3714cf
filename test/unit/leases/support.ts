import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

export function scratchDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'tandem-test-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

/** A clock that moves only when told to. */
export function manualClock(wallMs = Date.UTC(2030, 0, 1)) {
  const clock = { wall: wallMs, monotonic: 0, setTimeout: () => {}, clearTimeout: () => {} };
  return Object.assign(clock, {
    wallMs: () => clock.wall,
    monotonicMs: () => clock.monotonic,
    pass(durationMs) {
      clock.wall += durationMs;
      clock.monotonic += durationMs;
    },
  });
}

export const leaseAt = (address, fields = {}) => ({
  address,
  subnetId: 1,
  hwAddress: '02:00:00:00:00:01',
  validLifetime: 600,
  cltt: Date.UTC(2030, 0, 1) / 1000,
  hostname: '',
  fqdnForward: false,
  fqdnReverse: false,
  state: 'assigned',
  ...fields,
});
