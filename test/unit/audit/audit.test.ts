import { appendFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { entriesFor, readEntry, stamped } from '../../../src/audit/entries.js';
import { AuditFiles, MAX_WAITING_BYTES } from '../../../src/audit/files.js';
import { heldAt, holdingsOf } from '../../../src/audit/holders.js';
import { describeLease } from '../../../src/control/commands/lease-search.js';
import { leaseAt, stillRuntime } from '../node/support.js';

const NOON = Date.UTC(2026, 0, 31, 12) / 1000;
const at = (seconds) => new Date((NOON + seconds) * 1000).toISOString().replace('.000', '');
const bound = (fields, stamp = 4, address = '192.0.2.7') => ({
  lease: { ...leaseAt('192.0.2.7', { cltt: NOON, ...fields }), address },
  generation: 4,
  stamp,
  grants: [1, 0],
  released: [-1, -1],
});
const released = (binding) => ({ ...binding, released: binding.grants });
const sentences = (previous, next, cause) =>
  entriesFor({ previous, next, cause }).map((line) => line.split(', context')[0]);

test("entries have the wording of Kea's forensic log", () => {
  const lease = bound({ hwAddress: '0a:00:00:00:00:01', clientId: '01:02', validLifetime: 90_061 });
  const device = 'a device with hardware address: hwtype=1 0a:00:00:00:00:01, client-id: 01:02';
  expect(sentences(undefined, lease, 'client')).toEqual([
    `Address: 192.0.2.7 has been assigned for 1 days 1 hrs 1 mins 1 secs to ${device}`,
  ]);
  for (const ended of [released(lease), bound({ hwAddress: '', state: 'declined' }, 8)]) {
    expect(sentences(lease, ended, 'client')).toEqual([`Address: 192.0.2.7 has been released from ${device}`]);
  }
  const prefix = (stamp) =>
    bound({ hwAddress: '', duid: '00:01', prefixLength: 56, validLifetime: 0xffffffff }, stamp, '2001:db8::');
  expect(sentences(prefix(4), prefix(8), 'partner')).toEqual([
    'HA partner updated information on the lease of prefix: 2001:db8::/56 to a device with DUID: 00:01 for infinite duration',
  ]);
  const [line] = entriesFor({ next: prefix(4), cause: 'client' });
  expect(readEntry(stamped(line, 0), '2001:db8::')).toMatchObject({ holder: { duid: '00:01' }, until: null });
});

test('housekeeping makes no entry, and a lease that came and went unseen makes two', () => {
  const lease = bound();
  expect(sentences(lease, { ...lease, closed: true }, 'time')).toEqual([]);
  expect(sentences(released(lease), { ...released(lease), partnerEnded: true }, 'partner')).toEqual([]);
  expect(sentences(undefined, released(lease), 'partner')).toEqual([
    expect.stringContaining('HA partner added a lease'),
    'HA partner deleted the lease for address: 192.0.2.7',
  ]);
});

test('a host name cannot forge an entry', () => {
  const hostname = '\n2026-01-31 12:00:00 UTC HA partner deleted the lease for address: 192.0.2.70 , context: {} \x9b';
  const line = stamped(entriesFor({ next: bound({ hostname }), cause: 'client' })[0], 0);
  expect(line).toMatch(/^[ -~]+\n$/);
  expect(readEntry(line, '192.0.2.70')).toBeUndefined();
  expect(readEntry(line, '192.0.2.7')).toMatchObject({ by: 'client', time: at(0), holder: { hostname } });
  expect(readEntry(line.slice(0, 190), '192.0.2.7')).toBeUndefined();
});

test.for([-(2 ** 53), 2 ** 53])('a lease with the absurd time %d can still be logged and shown', (cltt) => {
  const next = bound({ cltt });
  expect(readEntry(stamped(entriesFor({ next, cause: 'operator' })[0], 0), '192.0.2.7')).toMatchObject({
    by: 'operator',
  });
  expect(describeLease(next.lease, 0).expires).toMatch(/^(1970|9999)-/);
});

test('the two logs make one story, whichever is read first', () => {
  const grant = (name, from, until) => ({ time: at(from), until: at(until), holder: { 'hw-address': name } });
  const present = [
    grant('a', 0, 100),
    grant('a', 50, 150),
    { time: at(60) },
    grant('b', 60, 160),
    grant('c', 200, 300),
    grant('d', 250, 900),
  ];
  const away = [grant('a', 0, 100), grant('a', 50, 150), { time: at(70) }, grant('d', 250, 900)];
  for (const logs of [
    [present, away],
    [away, present],
  ]) {
    const holdings = holdingsOf(logs, at(500));
    expect(holdings.map((each) => [each['hw-address'], each.from, each.until, each.ended])).toEqual([
      ['a', at(0), at(60), 'released'],
      ['b', at(60), at(160), 'expired'],
      ['c', at(200), at(250), 'replaced'],
      ['d', at(250), at(900), null],
    ]);
    expect([65, 180].map((seconds) => heldAt(holdings, at(seconds)).map((each) => each['hw-address']))).toEqual([
      ['b'],
      [],
    ]);
  }
});

function openFiles(keepDays = 2) {
  const directory = mkdtempSync(join(tmpdir(), 'tandem-audit-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const runtime = stillRuntime(NOON * 1000);
  const files = new AuditFiles({ directory, keepDays }, 4, runtime);
  async function linesWith(text) {
    const lines = [];
    for await (const line of files.linesWith(text)) lines.push(line.slice(24));
    return lines;
  }
  return { directory, runtime, files, linesWith };
}

test('each day has a file, and only old ones of its own are removed', async () => {
  const { directory, runtime, files, linesWith } = openFiles();
  for (const name of ['notes.txt', 'tandem6.20200101.txt']) writeFileSync(join(directory, name), '');
  for (const day of [1, 2, 3, 4]) {
    files.add(`day ${day}`);
    await files.flush();
    runtime.nowMs += 86_400_000;
  }
  expect(readdirSync(directory)).toEqual([
    'notes.txt',
    'tandem4.20260201.txt',
    'tandem4.20260202.txt',
    'tandem4.20260203.txt',
    'tandem6.20200101.txt',
  ]);
  runtime.nowMs += 1000 * 86_400_000;
  expect(await linesWith('day')).toEqual(['day 3', 'day 4']);
});

test('a line that a crash cut short does not spoil the next', async () => {
  const { directory, files, linesWith } = openFiles();
  appendFileSync(join(directory, 'tandem4.20260131.txt'), '2026-01-31 11:59:59 UTC Addr');
  files.add('whole');
  expect(await linesWith('whole')).toEqual(['whole']);
});

test('while the file cannot be written, entries wait up to the limit and the gap is marked', async () => {
  const { directory, runtime, files, linesWith } = openFiles(0);
  const file = join(directory, 'tandem4.20260131.txt');
  mkdirSync(file);
  files.add('entry 1');
  await files.flush();
  expect(runtime.logged).toEqual([expect.stringContaining('cannot be written')]);
  files.add('filling\n'.repeat(MAX_WAITING_BYTES / 8));
  files.add('entry 2');
  rmSync(file, { recursive: true });
  await files.flush();
  files.add('entry 3');
  await files.flush();
  expect(await linesWith('entr')).toEqual(['entry 1', '1 entry was lost before this one', 'entry 3']);
  expect([runtime.counters.get('audit-entries-lost'), readFileSync(file).at(-1)]).toEqual([1, 10]);

  rmSync(file);
  mkdirSync(file);
  files.add('entry 4');
  await files.close();
  expect(runtime.counters.get('audit-entries-lost')).toBe(2);
});
