import { expect } from 'vitest';
import {
  activeServers,
  createPair,
  KEA_VERSION,
  KEA_VERSIONS,
  MODES,
  serversOf,
  until,
  untilAllHold,
  untilNormal,
  untilServedBy,
} from '../harness/index.js';

/** `npm run test:kea-versions` sets it. */
export const IS_MATRIX = Boolean(process.env.TANDEM_KEA_MATRIX);
export const VERSIONS = IS_MATRIX ? KEA_VERSIONS : [KEA_VERSION];
export const inEachVersion = VERSIONS.map((version) => ({ version }));

/** Every version, mode and role. CI meets each mode and each role once. */
export const SETUPS = VERSIONS.flatMap((version) =>
  MODES.flatMap((mode) => ['first', 'second'].map((place) => ({ version, mode, place }))),
).filter(({ mode, place }) => IS_MATRIX || (mode === 'hot-standby') === (place === 'first'));

/** Says what a file leaves to the matrix, so that a passing run claims no more than it has tried. */
export function announceLeftOut(cases) {
  const versions = KEA_VERSIONS.filter((version) => !VERSIONS.includes(version)).join(' and ');
  if (!IS_MATRIX) console.warn(`Left to "npm run test:kea-versions": Kea ${versions}, and ${cases}.`);
}

/** Kea's defaults: no test would last until a takeover by these. */
export const SLOW_TAKEOVER = { 'max-response-delay': 60_000, 'max-unacked-clients': 10 };
export const TIMERS = { 'heartbeat-delay': 500, 'max-response-delay': 2500, 'max-unacked-clients': 0 };

/** A Tandem in `place` and a stock Kea in the other, not yet started. `own` and `other` go to one side only. */
export async function createMixedPair(lab, { place = 'first', kind = 'embedded', ha, own, other, ...shared } = {}) {
  const sides = [
    { kind, ...own },
    { kind: 'stock-kea', ...other },
  ];
  const [first, second] = place === 'first' ? sides : sides.toReversed();
  const pair = await createPair(lab, { ...shared, ha: { ...TIMERS, ...ha }, first, second });
  const [tandem, kea] = place === 'first' ? pair : pair.toReversed();
  tandem.family = kea.family;
  return { pair, tandem, kea };
}

/** Kea as it was long deployed: one thread, reached through the Control Agent. Call it before Kea starts. */
export function putBehindAgent(kea) {
  const { host } = kea;
  const threads = { 'enable-multi-threading': false };
  kea.config['multi-threading'] = threads;
  kea.config['hooks-libraries'].at(-1).parameters['high-availability'][0]['multi-threading'] = threads;
  const file = host.write('agent.json', {
    'Control-agent': {
      'http-host': host.address,
      'http-port': 8001,
      'control-sockets': { dhcp4: kea.config['control-socket'] },
      loggers: [{ name: 'kea-ctrl-agent', severity: 'WARN', output_options: [{ output: 'stdout' }] }],
    },
  });
  const env = { KEA_PIDFILE_DIR: host.folder, KEA_LOCKFILE_DIR: host.folder };
  host.program('agent', ['kea-ctrl-agent', '-c', file], { env }).start();
}

/** A cut that each side notices at once. Kea waits ten seconds on one that drops packets. Gives the way to heal it. */
export async function sever([{ host }]) {
  const rules = ['input', 'output'].flatMap((hook) => [
    `add chain inet severed ${hook} { type filter hook ${hook} priority 0; }`,
    `add rule inet severed ${hook} tcp dport 8001 tcp flags & rst == 0 reject with tcp reset`,
  ]);
  await host.run(['nft', '-f', '-'], { input: `${['add table inet severed', ...rules].join('\n')}\n` });
  return () => host.run(['nft', 'delete', 'table', 'inet', 'severed']);
}

export const statesOf = (server) => server.transitions().map(({ to }) => to);

export async function startMixedPair(lab, options) {
  const mixed = await createMixedPair(lab, options);
  await mixed.kea.start();
  await mixed.tandem.start();
  await untilNormal(mixed.pair);
  return mixed;
}

/** Both are normal, each serves its share, and both hold every client's lease. */
export async function untilWhole(pair, crowd) {
  await untilNormal(pair);
  await untilServedBy(crowd, activeServers(pair));
  await untilAllHold(pair, crowd.clients);
  expect(crowd.duplicates).toEqual([]);
}

/** New clients and old ones are served by this server alone, and the old ones keep their addresses. */
export async function expectServedAlone(server, pair, crowd) {
  const before = (await crowd.refresh()).clients.slice(-20);
  const records = [...(await crowd.renew(before)), ...(await crowd.join(20))];
  expect(serversOf(records, pair)).toEqual([server.name]);
  expect(crowd.clients).toEqual(
    expect.arrayContaining(before.map(({ mac, address }) => expect.objectContaining({ mac, address }))),
  );
}

export async function leaseAt(server, address) {
  return (await server.send(`lease${server.family}-get`, { 'ip-address': address })).arguments;
}

/** Each version of Kea has its own way to show a release. */
export const untilReleased = (server, address) =>
  until(`${server.name} knows that ${address} is released`, async () => {
    const lease = await leaseAt(server, address);
    return lease === undefined || lease.state > 1 || lease['valid-lft'] === 0;
  });

/** Releases, declines and awkward names of these servers' clients reach both sides. */
export async function exchangeUpdates(pair, crowd, servers) {
  const clients = await crowd.join(Array.from({ length: 30 }, (_, index) => ({ hostname: `büro-${index}` })));
  await untilAllHold(pair, clients);
  for (const server of servers) {
    const [named, released, declined] = clients.filter((client) => serversOf([client], pair)[0] === server.name);
    const [one, other] = await Promise.all(pair.map((each) => leaseAt(each, named.address)));
    expect(one).toMatchObject({ hostname: other.hostname, 'valid-lft': other['valid-lft'] });
    // A server stamps its own lease a moment before the gate does, which may be in the second before.
    expect(Math.abs(one.cltt - other.cltt)).toBeLessThanOrEqual(2);
    if (server.family === 4) expect(one.hostname).toMatch(/^b.*ro-\d+/);
    await crowd.release([released]);
    await crowd.decline([declined]);
    for (const each of pair) {
      await untilReleased(each, released.address);
      await until(`${each.name} knows of the decline`, async () => (await leaseAt(each, declined.address)).state === 1);
    }
  }
}

/** One side dies, and returns without its leases while clients keep coming. */
export async function failAndReturn(dying, surviving, pair, crowd) {
  await dying.kill();
  await surviving.reaches('partner-down');
  await expectServedAlone(surviving, pair, crowd);
  dying.wipe();
  await crowd.arrive(20);
  await dying.start();
  await untilNormal(pair);
  await crowd.settle();
  await untilWhole(pair, crowd);
}
