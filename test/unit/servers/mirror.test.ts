import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BindingRules } from '../../../src/leases/rules/binding-rules.js';
import { LmdbDisk } from '../../../src/leases/store/lmdb-disk.js';
import { LeaseStore } from '../../../src/leases/store/store.js';
import { systemClock } from '../../../src/runtime/clock.js';
import { Mirror } from '../../../src/servers/mirror.js';
import { newRuntime } from './relay/support.js';

const [A, B] = ['192.0.2.10', '192.0.2.11'];
const client = { hwAddress: '02:00:00:00:00:01' };

/** One client beside a server that keeps one lease for it. Each step takes a second. */
function story() {
  const folder = mkdtempSync(join(tmpdir(), 'tandem-mirror-'));
  let now = 1e12;
  let held;
  const clock = { ...systemClock, wallMs: () => now };
  const store = new LeaseStore(new LmdbDisk(join(folder, 'leases')), clock, { side: 0, newId: () => 'one' });
  onTestFinished(async () => {
    await store.close();
    rmSync(folder, { recursive: true });
  });
  const rules = new BindingRules(store, clock);
  const copy = {
    concurrency: 1,
    keepsOneLeasePerClient: true,
    async write({ address }) {
      held = address;
    },
    async remove(address) {
      if (held === address) held = undefined;
    },
  };
  const mirror = new Mirror(copy, rules, () => true, { ...newRuntime(), clock });
  const acts = {
    request: (address) => mirror.noteQuery({ kind: 'request', client, addresses: [address] }),
    withhold(address) {
      held = address;
      return mirror.restore([address]);
    },
    record: (address) =>
      rules.grant(
        { ...client, address, cltt: now / 1000, validLifetime: 600, state: 'assigned', hostname: '' },
        'bind',
        'partner',
      ),
  };
  return async (steps) => {
    for (const [act, address] of steps) {
      now += 1000;
      acts[act](address);
      await vi.waitFor(() => expect(mirror.isBehind).toBe(false), { interval: 1, timeout: 30_000 });
    }
    return held;
  };
}

const request = (address) => ['request', address];
const record = (address) => ['record', address];

test.each([
  ['a node that saw no request goes by the later record', [record(A), record(B)], B],
  ['a record that a stalled server makes late does not evict it', [request(A), request(B), record(B), record(A)], B],
  ['a node that was cut off after the first request goes by the later record', [request(A), record(A), record(B)], B],
  ['an ACK that is withheld gives back the lease that it evicted', [record(A), request(B), ['withhold', B]], A],
  ['a renewal settles it', [record(A), record(B), request(A)], A],
])("of a client's two leases the server gets the one in use: %s", async (_, steps, address) => {
  expect(await story()(steps)).toBe(address);
});
