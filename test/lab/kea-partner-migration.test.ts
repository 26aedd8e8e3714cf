import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import {
  activeServers,
  addressesOf,
  createServer,
  MODES,
  NAMES,
  peerEntry,
  startCrowd,
  subnet4,
  untilAllHold,
  untilNormal,
  untilServedBy,
} from './harness/index.js';
import { announceLeftOut, IS_MATRIX, SLOW_TAKEOVER, VERSIONS } from './with-kea/mixed-pair.js';

const CLIENTS_PER_SECOND = 30;
const SETUPS = VERSIONS.flatMap((version) =>
  (IS_MATRIX ? MODES : MODES.slice(0, 1)).map((mode) => ({ version, mode })),
);

announceLeftOut('the move of a hot-standby pair');

const scopeClass = (name) => ({ name: `HA_${name}`, test: `option[224].hex == 'HA_${name}'` });

/** For each host, Kea with its HA hook and Tandem beside Kea. The two share Kea's lease file, as in a real move. */
async function createServers(lab, { version, mode }) {
  const hosts = await Promise.all(NAMES.map((name) => lab.host(name)));
  const peers = [peerEntry(hosts[0], 'primary'), peerEntry(hosts[1], mode === 'hot-standby' ? 'standby' : 'secondary')];
  const dhcp = { subnet4: [subnet4(mode === 'load-balancing' ? { splitBetween: NAMES } : {})] };
  const create = (kind, options) =>
    hosts.map((host) => Object.assign(createServer(host, kind, { version, ...options }), { mode }));
  const ha = { mode, peers, 'heartbeat-delay': 500, ...SLOW_TAKEOVER };
  return {
    keas: create('stock-kea', { dhcp, ha }),
    // As the guide advises, the pair keeps its timers during the move.
    tandems: create('kea', { dhcp: { ...dhcp, 'client-classes': NAMES.map(scopeClass) }, ha }),
  };
}

test.concurrent.for(SETUPS)(
  'Kea $version, $mode: a pair under load moves to Tandem and back',
  async (setup, { lab }) => {
    const { keas, tandems } = await createServers(lab, setup);
    const pair = [...keas];
    await Promise.all(pair.map((server) => server.start()));
    await untilNormal(pair);
    const crowd = await startCrowd(lab, pair);
    await crowd.join(50);

    for (const [place, successor] of [
      [1, tandems[1]],
      [0, tandems[0]],
      [0, keas[0]],
      [1, keas[1]],
    ]) {
      const [leaving, staying] = [pair[place], pair[1 - place]];
      // Between two stock Keas, a query that is under way at this command gets an ACK that the other never hears of.
      if (pair.some((server) => tandems.includes(server))) await crowd.arrive(CLIENTS_PER_SECOND);
      await staying.command('ha-maintenance-start');
      await crowd.arrive(CLIENTS_PER_SECOND);
      await crowd.untilServed(10);
      await leaving.stop();
      await leaving.server?.stop();
      await staying.reaches('partner-down');
      await crowd.untilServed(10);
      pair[place] = await successor.start();
      await untilNormal(pair);
      await crowd.settle();

      await untilServedBy(crowd, activeServers(pair));
      await untilAllHold(pair, crowd.clients);
      const before = addressesOf(crowd.clients);
      const renewed = await crowd.renew();
      expect(addressesOf(renewed)).toEqual(before);
      expect(renewed.filter(({ naks }) => naks > 0)).toEqual([]);
      expect(crowd.duplicates).toEqual([]);
      for (const tandem of pair.filter(({ server }) => server)) {
        expect((await tandem.status()).remote.kind).toBe(pair.every(({ server }) => server) ? 'tandem' : 'kea');
      }
    }
  },
);
