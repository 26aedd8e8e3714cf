import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { exportLeases } from '../../../src/cli/commands/leases-file/export.js';
import { importLeases } from '../../../src/cli/commands/leases-file/import.js';
import { loadSettings } from '../../../src/config/load.js';
import { readLeaseFile } from '../../../src/leases/formats/lease-file.js';
import { LmdbDisk } from '../../../src/leases/store/lmdb-disk.js';
import { DataDirectory } from '../../../src/node/data-directory.js';
import { configuration, fixture, fixturePath, PEERS, SUBNET, written } from '../config/files.js';

const KEA4 = fixturePath('leases/kea4.csv');
const DNSMASQ = fixturePath('leases/dnsmasq.leases');
const BOTH = { embedded: { subnet6: [{ subnet: '2001:db8:1::/64' }] } };

function node(changes = {}) {
  const file = written({ 't.json': configuration(changes) });
  const { settings } = loadSettings(file);
  return {
    settings,
    load: (path, options = {}) => importLeases(settings, path, options),
    async saved(name = 'out.json', options = { force: true }) {
      await exportLeases(settings, join(dirname(file), name), options);
      return readLeaseFile(join(dirname(file), name), 0).leases;
    },
  };
}

const addressesOf = (leases) => leases.map(({ address }) => address);

test('what is imported is exported again, in either format and family', async () => {
  const { load, saved } = node(BOTH);
  const files = [KEA4, fixturePath('leases/kea6.csv')];
  expect(await load(files[0])).toEqual([`Imported 4 leases from ${KEA4}.`]);
  await load(files[1]);
  const [leases4, leases6] = files.map((file) => readLeaseFile(file, 0).leases);
  expect(await saved()).toHaveLength(7);
  expect(await saved('4.csv', { family: '4' })).toEqual(leases4);
  expect(await saved('6.csv', { family: '6' })).toEqual(expect.arrayContaining(leases6));
  expect(addressesOf(await saved('out.leases'))).toEqual(['192.0.2.50', '192.0.2.53', '192.0.2.54', '2001:db8:1::100']);
  await expect(saved('both.csv')).rejects.toThrow('--family');
  await expect(saved('4.csv', { family: '4' })).rejects.toThrow('--force');
  expect((await load(KEA4))[1]).toContain('Left out 4 leases that the store already has');
});

test('one bad line, or one lease without a subnet, keeps the whole file out', async () => {
  const { load, saved } = node();
  await load(fixturePath('leases/get-all.json'));
  const before = await saved();
  const bad = written({ bad: `${fixture('leases/kea4.csv')}oops\n` });
  await expect(load(bad)).rejects.toThrow(/bad:8: .*Nothing was imported/s);
  await expect(load(DNSMASQ)).rejects.toThrow(/dnsmasq.leases:5: 2001:db8:1::100 is in no subnet.*--skip-unknown/s);
  expect(await saved()).toEqual(before);
  expect(await load(DNSMASQ, { skipUnknown: true })).toContain('Left out 1 lease that this node has no subnet for.');
  expect(addressesOf(await saved())).toContain('192.0.2.51');
});

test('a lease takes the id of the subnet that it lies in', async () => {
  const { load, saved } = node({ subnet: { id: 9 } });
  await load(KEA4);
  expect(new Set((await saved()).map(({ subnetId }) => subnetId))).toEqual(new Set([9]));
});

test('beside a stopped Kea, ids come from the file or the flag', async () => {
  const { load, saved } = node({ server: { type: 'kea', 'control-socket': 'absent.sock' } });
  await expect(load(DNSMASQ, { skipUnknown: true })).rejects.toThrow('--subnet-id');
  await load(DNSMASQ, { skipUnknown: true, subnetId: 5 });
  await load(KEA4);
  expect((await saved()).map(({ subnetId }) => subnetId)).toEqual([1, 5, 1, 1, 1]);
});

test('a hub puts each lease in the store of its relationship', async () => {
  const relationships = [1, 2].map((number) => ({
    'this-server-name': `hub${number}`,
    mode: 'hot-standby',
    peers: [
      { ...PEERS[0], name: `spoke${number}` },
      { ...PEERS[1], name: `hub${number}`, role: 'standby' },
    ],
  }));
  const subnet4 = [
    { subnet: '10.0.0.0/24', 'ha-server-name': 'spoke1' },
    { ...SUBNET, 'ha-server-name': 'spoke2' },
  ];
  const { load, saved } = node({ 'high-availability': relationships, server: { subnet4 } });
  await load(written({ leases: '0 02:00:00:00:00:01 10.0.0.5 * *\n0 02:00:00:00:00:02 192.0.2.60 * *\n' }));
  expect(addressesOf(await saved('1.csv', { serverName: 'hub1' }))).toEqual(['10.0.0.5']);
  expect(addressesOf(await saved('2.csv', { serverName: 'spoke2' }))).toEqual(['192.0.2.60']);
});

test("a running node's store is left alone", async () => {
  const { load, settings } = node();
  const directory = new DataDirectory(settings.dataDirectory);
  await expect(load(KEA4).finally(() => directory.close())).rejects.toThrow('Stop it first');
});

test('leases can be exported from a disk that is full, but not imported', async () => {
  const { load, saved } = node();
  await load(KEA4);
  const commit = vi.spyOn(LmdbDisk.prototype, 'commit').mockRejectedValue(new Error('cannot write: ENOSPC'));
  onTestFinished(() => commit.mockRestore());
  expect(await saved()).toHaveLength(4);
  await expect(load(KEA4)).rejects.toThrow('Free some space');
});
