import { open } from 'lmdb';
import { expect, test } from 'vitest';
import { ownerOf } from '../../../src/leases/binding.js';
import { BindingRules } from '../../../src/leases/rules/binding-rules.js';
import { LmdbDisk } from '../../../src/leases/store/lmdb-disk.js';
import { LeaseStore } from '../../../src/leases/store/store.js';
import { DataDirectory } from '../../../src/node/data-directory.js';
import { leaseAt, manualClock, scratchDirectory } from './support.js';

function openRules(directory, clock = manualClock(), side = 0) {
  return new BindingRules(new LeaseStore(new LmdbDisk(directory), clock, { side, newId: () => `side-${side}` }), clock);
}

test('every field of a lease survives a restart, and leases come back in address order', async () => {
  const directory = scratchDirectory();
  const leases = [
    leaseAt('1.0.0.1', {
      hwAddress: '02:00:00:00:00:09',
      hostname: '\u20ac',
      userContext: { long: 'x'.repeat(70_000) },
    }),
    leaseAt('10.0.0.9', { clientId: '01:02', hostname: 'caf\u00c3\u00a9,"<b>', fqdnForward: true, poolId: 3 }),
    leaseAt('10.0.0.10', { validLifetime: 0xffffffff, userContext: { ISC: { relay: [1] } }, fqdnReverse: true }),
    leaseAt('192.0.2.1', { hwAddress: '', state: 'declined' }),
  ];
  const first = openRules(directory);
  for (const lease of leases.toReversed()) first.grant(lease, 'bind', 'client');
  await first.store.close();

  const { store } = openRules(directory);
  expect([...store.scan()].map(({ lease }) => lease)).toEqual(leases);
  expect([...store.scan('10.0.0.9')].map(({ lease }) => lease.address)).toEqual(['10.0.0.10', '192.0.2.1']);
  expect(store.bindingsOf({ hwAddress: '', clientId: '01:02' }).map(({ lease }) => lease.address)).toEqual([
    '10.0.0.9',
  ]);
  expect(store.leaseIndex.changedAfter(1, 10, 0).addresses).toEqual(['10.0.0.10', '10.0.0.9', '1.0.0.1']);
  await store.close();
});

// These bytes are what users have on disk. A later format must still read them.
test('format 1 opens', async () => {
  const directory = scratchDirectory();
  const root = open({ path: directory, noSubdir: false });
  const meta = root.openDB({ name: 'meta', encoding: 'json' });
  const bindings = root.openDB({ name: 'bindings', keyEncoding: 'binary', encoding: 'binary' });
  await meta.put('format', 1);
  await meta.put(
    'facts',
    JSON.parse(`{"storeId":"a","side":0,"lastChange":7,"lastStamp":48,"steadyMs":1893456000000,"wallOffsetMs":0,
      "unwitnessedMs":0,"privateFrom":null,"adopted":true,"established":true,"partnerKind":"tandem",
      "partnerStoreId":"b","received":5,"acknowledged":7,"resendThrough":0,"standIn":null,"cursors":{}}`),
  );
  await bindings.put(
    Buffer.from('fd010000000100000000000000000000', 'hex'),
    Buffer.from(
      [
        '47c16d3a3c000000000002002b5fa5fc000000000000000000001c40000039eeac8d7b420000000000000840000000000000',
        '4440000000000000484000000020f636dc410200000001000000ffffffffffffffff020000005802000070637b2264756964',
        '223a2230303a30313a3032222c2269616964223a342c227072656669784c656e677468223a34387d',
      ].join(''),
      'hex',
    ),
  );
  await root.close();

  const { store } = openRules(directory);
  const fields = { subnetId: 2, hwAddress: '', hostname: 'pc', fqdnForward: true, fqdnReverse: true };
  expect(store.get('fd01:0:1::')).toEqual({
    lease: leaseAt('fd01:0:1::', { ...fields, duid: '00:01:02', iaid: 4, prefixLength: 48 }),
    generation: 40,
    grants: [2, 1],
    released: [-1, -1],
    stamp: 48,
    heldUntil: 1893456602000,
    change: 7,
    born: 3,
    closed: false,
    partnerEnded: false,
    fromPartner: true,
    unconfirmed: false,
  });
  expect(store.metadata).toMatchObject({ storeId: 'a', partnerStoreId: 'b', received: 5 });
  await store.close();
});

test('a store of a later format is refused and left as it is', async () => {
  const directory = scratchDirectory();
  const root = open({ path: directory, noSubdir: false });
  await root.openDB({ name: 'meta', encoding: 'json' }).put('format', 2);
  await root.close();
  expect(() => new LmdbDisk(directory)).toThrow(/has format 2.*Run the newer Tandem/);
});

test('a data directory takes one process at a time', () => {
  const directory = scratchDirectory();
  const first = new DataDirectory(directory);
  expect(() => new DataDirectory(directory)).toThrow(/Another Tandem process is using/);
  first.close();
  new DataDirectory(directory).close();
});

test("neither setting the wall clock nor time spent off moves the store's clock", async () => {
  const directory = scratchDirectory();
  const clock = manualClock();
  const { store } = openRules(directory, clock);
  const start = store.now();
  clock.wall += 86_400_000;
  clock.pass(1000);
  expect(store.now() - start).toBe(1000);
  await store.close();
  clock.wall += 5000;
  const again = openRules(directory, clock).store;
  expect(again.now() - start).toBe(1000);
  await again.close();
});

test('a server whose role has changed gets a new store id and must sync before it binds', async () => {
  const directory = scratchDirectory();
  const { store } = openRules(directory);
  store.note({ established: true });
  await store.close();
  const changed = openRules(directory, manualClock(), 1).store;
  expect(changed.metadata).toMatchObject({ storeId: 'side-1', established: false, privateFrom: null });
  await changed.close();
});

test('renewing one lease many times leaves one change to send', async () => {
  const rules = openRules(scratchDirectory());
  rules.grant(leaseAt('10.0.0.4'), 'bind', 'client');
  for (let count = 0; count < 5000; count++) rules.grant(leaseAt('10.0.0.2'), 'extend', 'client');
  expect(rules.store.leaseIndex.changedAfter(0, 10, 0)).toEqual({ addresses: ['10.0.0.4', '10.0.0.2'], left: 0 });
  expect(rules.store.leaseIndex.bound).toBe(2);
  await rules.store.close();
});

test("even addresses and prefixes are the primary's", () => {
  const owners = [
    ['10.0.0.10'],
    ['10.0.0.255'],
    ['fd00::a'],
    ['fd00::b'],
    ['fd01:0:0:200::', 56],
    ['fd01:0:0:300::', 56],
  ];
  expect(owners.map(([address, prefixLength]) => ownerOf({ address, prefixLength }))).toEqual([0, 1, 0, 1, 0, 1]);
});
