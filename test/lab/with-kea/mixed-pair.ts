import { expect } from 'vitest';
import {
  activeServers,
  createPair,
  KEA_VERSION,
  KEA_VERSIONS,
  MODES,
  serversOf,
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
