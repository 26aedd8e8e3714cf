import { expect } from 'vitest';
import {
  addressesOf,
  LAN,
  serversOf,
  startCrowd,
  startPair,
  subnet4,
  UNLESS_SWAMPED,
  untilAllHold,
  untilNormal,
} from '../harness/index.js';

const POOL_SIZE = 2000;

/** Two neighbours inside the pool, so that each server owns one, and one outside it. */
const reservedClients = (group) =>
  [100 + 2 * group, 101 + 2 * group, POOL_SIZE + 10 + group].map((index, member) => ({
    mac: `0e:ff:00:00:0${group}:0${member}`,
    address: LAN.poolAddress(index),
  }));

/**
 * The partners are cut from each other while new clients reach both, from one unsplit pool. `options` are those of
 * `startPair`, and `seconds` and `clientsPerSecond`.
 */
export async function partitionScenario(lab, { seconds = 13, clientsPerSecond = 50, ...options }) {
  // The first group is known before the cut; each server meets one of the others first during it.
  const [known, ...strangers] = [0, 1, 2].map(reservedClients);
  const reserved = [known, ...strangers].flat();
  const reservations = reserved.map(({ mac, address }) => ({ 'hw-address': mac, 'ip-address': address }));
  const pair = await startPair(lab, { ...options, dhcp: { subnet4: [subnet4({ size: POOL_SIZE, reservations })] } });
  const [crowd, visitors] = await Promise.all([startCrowd(lab, pair), startCrowd(lab, pair)]);

  async function expectReservationsHonoured(clients) {
    const served = await visitors.join(clients.map(({ mac }) => ({ mac })));
    expect(addressesOf(served)).toEqual(addressesOf(clients));
  }

  await crowd.join(20);
  await expectReservationsHonoured(known);

  await lab.cut(...pair);
  await crowd.arrive(clientsPerSecond, UNLESS_SWAMPED);
  const wholeCut = crowd.untilServed(seconds * clientsPerSecond, { timeoutMs: 10 * seconds * 1000 });
  // The crowd takes whichever offer comes first, so visitors make sure that both sides give out addresses.
  async function visitEachSide() {
    for (const [side, server] of pair.entries()) {
      await visitors.reach([server]);
      await expectReservationsHonoured([...known, ...strangers[side]]);
      expect(serversOf(await visitors.join(40), pair)).toEqual([server.name]);
    }
    await visitors.reach(pair);
  }
  await Promise.all([wholeCut, visitEachSide()]);
  expect(await Promise.all(pair.map((server) => server.state()))).toEqual(['partner-down', 'partner-down']);

  await lab.heal();
  await untilNormal(pair);
  await crowd.untilServed(20);
  await crowd.settle();
  await expectReservationsHonoured(reserved);

  const everyone = [...crowd.clients, ...visitors.clients];
  const addresses = everyone.map(({ address }) => address);
  expect(
    addresses.filter((address, index) => addresses.indexOf(address) !== index),
    'addresses given twice',
  ).toEqual([]);
  await untilAllHold(pair, everyone);
  const before = addressesOf(crowd.clients);
  expect(addressesOf(await crowd.renew())).toEqual(before);
  return { pair, crowd };
}
