// Makes a release's fixture: `npx tsx test/lab/released/record.ts COMMIT BUILT_CHECKOUT`. Run it once for each release.
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { until } from '../harness/wait.js';
import { FIXTURES, mainOf } from './build.js';
import { FAMILIES, openPair, sendTo } from './pair.js';

const [commit, checkout] = process.argv.slice(2);
if (!checkout) throw new Error('Give the commit of the release, and a folder in which it is built.');
const fixture = join(FIXTURES, commit);
if (existsSync(fixture)) throw new Error(`${fixture} exists. What a release has stored never changes.`);

const pair = await openPair();
const [kept, partner] = pair.nodes;
const { 4: relay4, 6: relay6 } = pair.relays;

async function order(family, command, args) {
  const answer = await sendTo(kept.host.controlPort, { command, service: [`dhcp${family}`], arguments: args });
  if (answer.result !== 0) throw new Error(`${command}: ${answer.text}`);
}

async function changeConfiguration() {
  const reservation = { 'subnet-id': 1, 'hw-address': '02:00:00:00:00:0a', 'ip-address': '192.0.2.5' };
  await order(4, 'reservation-add', { reservation: { ...reservation, hostname: 'printer' } });
  const pools = [{ pool: '198.51.100.10 - 198.51.100.19' }];
  await order(4, 'subnet4-add', { subnet4: [{ id: 3, subnet: '198.51.100.0/24', pools, 'valid-lifetime': 600 }] });
  await order(4, 'network4-add', { 'shared-networks': [{ name: 'annex' }] });
  await order(4, 'network4-subnet-add', { name: 'annex', id: 3 });
  await order(4, 'subnet4-add', { subnet4: [{ id: 4, subnet: '203.0.113.0/24' }] });
  await order(4, 'subnet4-del', { id: 4 });
  const host = { 'subnet-id': 2, duid: '00:03:00:01:02:00:00:00:00:0b', 'ip-addresses': ['2001:db8:1::5'] };
  await order(6, 'reservation-add', { reservation: host });
}

async function addLeases() {
  const named = { 'fqdn-fwd': true, 'fqdn-rev': true, 'user-context': { room: 12, tags: ['lab', 'caf\u00e9'] } };
  const lease4 = (last, fields) =>
    order(4, 'lease4-add', {
      'ip-address': `192.0.2.${last}`,
      'hw-address': `02:00:00:00:01:${last - 200}`,
      ...fields,
    });
  await lease4(240, { ...named, hostname: 'scope.example.org.' });
  await lease4(241, { 'valid-lft': 0xffffffff, hostname: 'for-ever' });
  await lease4(242, { 'valid-lft': 1, hostname: 'brief' });
  const client = { duid: '00:03:00:01:02:00:00:00:01:06', iaid: 7, 'hw-address': '02:00:00:00:01:06' };
  await order(6, 'lease6-add', { 'ip-address': '2001:db8:1::1f0', ...client, ...named, hostname: 'six.example.org.' });
  const expired = async () => (await kept.command('lease4-get', { 'ip-address': '192.0.2.242' }))?.state !== 0;
  await until('the brief lease has expired', expired);
}

async function serveClients() {
  const clients = [await relay4.join({ mac: '02:00:00:00:00:0a' })];
  for (const family of FAMILIES) {
    const relay = pair.relays[family];
    const own = [];
    for (let n = 1; n <= 6; n++)
      own.push(await relay.join({ hostname: `pc-${n}`, clientId: n % 2 ? `ff:00:0${n}` : '' }));
    await relay.renew(own[2]);
    relay.release(own[0]);
    relay.decline(own[1]);
    const gone = own.slice(0, 2).map(({ address }) => address);
    await until(
      'both have gone',
      async () => !(await kept.leases(family)).some((it) => gone.includes(it['ip-address'])),
    );
    clients.push(...own);
  }
  return clients;
}

/** What the release says of its own data. */
async function answersOf(clients) {
  const requests = [
    ...FAMILIES.flatMap((family) =>
      [
        [`lease${family}-get-all`],
        [`subnet${family}-list`],
        [`network${family}-list`],
        ['tandem-config-changes'],
        ['reservation-get-all', { 'subnet-id': family === 4 ? 1 : 2 }],
      ].map(([command, args]) => ({ command, service: [`dhcp${family}`], arguments: args })),
    ),
    { command: 'subnet4-get', arguments: { id: 3 } },
    ...[...clients.flatMap(({ address, prefix }) => [address, prefix?.split('/')[0] ?? []].flat()), '192.0.2.240'].map(
      (address) => ({ command: 'tandem-lease-holders', arguments: { 'ip-address': address } }),
    ),
  ];
  const answers = [];
  for (const request of requests) {
    const { result, arguments: found } = await sendTo(kept.host.controlPort, request);
    // The rest of that answer is about the partner's log.
    answers.push({ request, result, arguments: found?.holders ? { holders: found.holders } : found });
  }
  return answers;
}

async function storesOf(dataDirectory) {
  const { LmdbDisk } = await import(pathToFileURL(resolve(checkout, 'dist/src/leases/store/lmdb-disk.js')).href);
  const stores = {};
  for (const family of FAMILIES) {
    const disk = new LmdbDisk(join(dataDirectory, `leases${family}`, kept.name));
    stores[family] = { facts: disk.readMetadata(), bindings: [...disk.scan()] };
    await disk.close();
  }
  return stores;
}

/** One item a line. */
const listed = (items) => `[\n${items.map((item) => JSON.stringify(item)).join(',\n')}\n]`;

function save(name, text) {
  writeFileSync(join(fixture, name), `${text}\n`);
}

try {
  await Promise.all(pair.nodes.map((node) => node.start(mainOf(checkout))));
  await pair.untilHealthy();
  await changeConfiguration();
  await addLeases();
  const clients = await serveClients();
  await order(4, 'ha-pause');
  await order(4, 'ha-continue');
  // So that the stores hold changes that the partner has never seen.
  await partner.kill();
  clients.push(await relay4.join({ hostname: 'alone' }), await relay6.join());
  const answers = await answersOf(clients);
  await kept.stop();

  const data = join(fixture, kept.name);
  cpSync(kept.dataDirectory, data, { recursive: true });
  for (const file of readdirSync(data, { recursive: true }).filter((name) => name.endsWith('.mdb'))) {
    writeFileSync(join(data, `${file}.gz`), gzipSync(readFileSync(join(data, file)), { level: 9 }));
    rmSync(join(data, file));
  }
  cpSync(kept.configFile, join(fixture, 'tandem.json'));
  save('answers.json', listed(answers));
  for (const [family, { facts, bindings }] of Object.entries(await storesOf(kept.dataDirectory))) {
    save(`store${family}.json`, `{"facts":${JSON.stringify(facts)},\n"bindings":${listed(bindings)}}`);
  }
} catch (error) {
  console.error(kept.log());
  throw error;
} finally {
  await pair.close();
}
