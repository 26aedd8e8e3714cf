import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'lmdb';
import { expect, test } from 'vitest';
import { loadSettings } from '../../../src/config/load.js';
import { DataDirectory } from '../../../src/node/data-directory.js';
import { openStore, withStoredLeases } from '../../../src/node/stored-leases.js';
import { configuration, PEERS, written } from '../config/files.js';
import { createPair, eventually, leaseAt, stillRuntime } from '../node/support.js';

const PAGE = 4096;
const inFile = (change) => (folder) => {
  const file = join(folder, 'data.mdb');
  writeFileSync(file, change(readFileSync(file)));
};
const inTable = (name, key, value) => async (path) => {
  const root = open({ path, noSubdir: false });
  const table = root.openDB({ name, encoding: 'binary', ...(name === 'bindings' && { keyEncoding: 'binary' }) });
  await (value === undefined ? table.remove(key) : table.put(key, value(table.get(key))));
  await root.close();
};
const inRow = (change) => inTable('bindings', Buffer.of(192, 0, 2, 100), change);
const middleOf = (bytes) => Math.floor(bytes.length / PAGE / 2) * PAGE;

const DAMAGES = {
  'cut to nothing': inFile(() => ''),
  'cut in its header': inFile((bytes) => bytes.subarray(0, 100)),
  'cut in half': inFile((bytes) => bytes.subarray(0, middleOf(bytes))),
  'all zeros': inFile((bytes) => bytes.fill(0)),
  'zeros after its header': inFile((bytes) => bytes.fill(0, 2 * PAGE)),
  'a page of zeros': inFile((bytes) => bytes.fill(0, middleOf(bytes), middleOf(bytes) + PAGE)),
  'a page of text': inFile((bytes) => bytes.fill('rubbish', middleOf(bytes), middleOf(bytes) + PAGE)),
  'half a page of text': inFile((bytes) => bytes.fill('x', middleOf(bytes) + PAGE / 2, middleOf(bytes) + PAGE)),
  'a row cut short': inRow((row) => row.subarray(0, 20)),
  'a row with one wrong bit': inRow((row) => row.map((byte, index) => (index === 30 ? byte ^ 1 : byte))),
  'facts that are no JSON': inTable('meta', 'facts', () => Buffer.from('{')),
  'no facts': inTable('meta', 'facts', undefined),
};

async function nodeWithLeases(options = {}) {
  const { settings } = loadSettings(written({ 't.json': configuration(options) }));
  const [relationship] = settings.relationships;
  const leases = Array.from({ length: 200 }, (_, index) => leaseAt(`192.0.2.${50 + index}`));
  await withStoredLeases(settings, 4, relationship, (stored) => stored.add(leases));
  return { settings, relationship, folder: join(settings.dataDirectory, 'leases4', 'a') };
}

test.for(Object.keys(DAMAGES))('%s: the store is put aside whole, and the log says so', async (name) => {
  const { settings, relationship, folder } = await nodeWithLeases();
  await DAMAGES[name](folder);
  const bytes = readFileSync(join(folder, 'data.mdb'));

  const runtime = stillRuntime();
  const directory = new DataDirectory(settings.dataDirectory);
  await directory.tryStores();
  const store = openStore(settings, 4, relationship, runtime, directory.soundStores);
  expect([...store.scan()]).toEqual([]);
  await store.close();
  directory.close();
  const [, kept] = /is damaged \(.+\)\. It has been moved to (\S+), and this node refills/.exec(runtime.logged.join());
  expect(readFileSync(join(kept, 'data.mdb')).equals(bytes)).toBe(true);
});

test('a sound store is left alone, even with a damaged lock file', async () => {
  const { settings, relationship, folder } = await nodeWithLeases();
  writeFileSync(join(folder, 'lock.mdb'), 'rubbish');
  const store = openStore(settings, 4, relationship, stillRuntime());
  expect([...store.scan()]).toHaveLength(200);
  await store.close();
});

test('an export, and a node without a partner, refuse a damaged store and leave it in place', async () => {
  const peers = [PEERS[0], { ...PEERS[1], role: 'backup' }];
  const { settings, relationship, folder } = await nodeWithLeases({ ha: { mode: 'passive-backup', peers } });
  DAMAGES['cut in half'](folder);
  await expect(withStoredLeases(settings, 4, relationship, () => {})).rejects.toThrow(/is damaged/);
  expect(() => openStore(settings, 4, relationship, stillRuntime())).toThrow(/is damaged.*no partner to refill it/);
  expect(readdirSync(folder)).toContain('data.mdb');
});

test('a node with a damaged store binds nobody alone, and refills when its partner comes', async ({
  onTestFinished,
}) => {
  const pair = await createPair();
  onTestFinished(() => pair.close());
  const [first, second] = pair.nodes;
  await pair.start();
  const clients = await Promise.all(Array.from({ length: 20 }, () => pair.clients.join()));
  await Promise.all(pair.nodes.map((node) => node.stop()));
  DAMAGES['cut in half'](join(pair.folder, 'server1', 'leases4', 'server1'));

  await first.start();
  await eventually(() => expect(first.relationship.chart.state).toBe('partner-down'));
  expect(first.relationship.rules.authority).toBe('none');

  await second.start();
  await pair.untilHealthy();
  await second.stop();
  await Promise.all(clients.map((client) => pair.clients.renew(client)));
  expect(clients.map(({ address }) => address)).not.toContain((await pair.clients.join()).address);
});
