import { expect } from 'vitest';
import { bucketOf } from '../../src/dhcp/hash.js';
import { test } from './harness/fixture.js';
import {
  BRANCH,
  dhclient,
  inBothModes,
  leaseKeepers,
  missingFrom,
  NAMES,
  perfdhcp,
  perfdhcpMacs,
  STEADY_TIMERS,
  startCrowd,
  startPair,
  startRelay,
  subnet4,
  udhcpc,
  until,
  untilAllHold,
} from './harness/index.js';

const ROUTER = '10.0.0.254';

/** The address of the server that must answer the client with this key: its client id, or else its MAC. */
function serverFor(key, pair) {
  const bucket = bucketOf(Buffer.from(key.replaceAll(':', ''), 'hex'));
  return pair[pair[0].mode === 'hot-standby' ? 0 : bucket % 2].address;
}

/** A client id that hashes apart from the MAC as often as not, some of them longer than the RFC's 16 bytes. */
const clientIdOf = (index) => `ff${index.toString(16).padStart(index % 2 ? 8 : 40, '0')}`;

// Kea's own HA runs the same story, which shows that what we expect of the hash is what Kea does.
const CASES = [...inBothModes('kea', 'embedded'), { kind: 'stock-kea', mode: 'load-balancing' }];

test.concurrent.for(CASES)(
  'every kind of client is served by its own server: $kind, $mode',
  async ({ kind, mode }, { lab }) => {
    const pools = kind === 'stock-kea' ? { splitBetween: NAMES } : {};
    const subnets = [
      subnet4({ ...pools, 'option-data': [{ name: 'routers', data: ROUTER }] }),
      subnet4({ ...pools, network: BRANCH }),
    ];
    const ha = { ...STEADY_TIMERS, ...(kind === 'stock-kea' && { 'heartbeat-delay': 1000 }) };
    const pair = await startPair(lab, { kind, mode, ha, dhcp: { subnet4: subnets } });
    await startRelay(lab, pair);
    const served = [];

    // udhcpc sends a client id, and dhclient none.
    for (const [create, keyPrefix] of [
      [dhclient, ''],
      [udhcpc, '01'],
    ]) {
      const [near, far] = [await create(lab), await create(lab, { network: BRANCH })];
      const [direct, relayed] = await Promise.all([near.join(), far.join()]);
      expect(direct).toMatchObject({ address: expect.stringMatching(/^10\.1\./), router: ROUTER });
      expect(relayed.address).toMatch(/^172\.16\./);
      for (const lease of [direct, relayed]) expect(lease.server).toBe(serverFor(keyPrefix + lease.mac, pair));
      expect(await near.renew()).toEqual(direct);
      served.push(direct, relayed);
    }

    const crowd = await startCrowd(lab, pair);
    const withIds = Array.from({ length: 40 }, (_, index) => ({
      mac: `0e:ff:00:00:00:${10 + index}`,
      clientId: clientIdOf(index),
    }));
    await crowd.join(40);
    await crowd.join(withIds);
    for (const { mac, server } of crowd.clients) {
      expect(server, mac).toBe(serverFor(withIds.find((client) => client.mac === mac)?.clientId ?? mac, pair));
    }
    await untilAllHold(pair, [...served, ...crowd.clients]);

    // perfdhcp never retries, so a starved machine may cost it a client. One whole batch must get through.
    const load = await lab.host('load');
    let batch = 0;
    const { acks } = await until('perfdhcp has lost no client', async () => {
      const result = await perfdhcp(load, { rate: 100, seconds: 1, graceSeconds: 3, batch: ++batch, flags: ['-u'] });
      return result.loss === 0 && result;
    });
    expect(acks.nonUnique).toBe(0);
    const ofPerfdhcp = (await pair[0].leases()).filter((lease) => lease['hw-address'].startsWith(perfdhcpMacs(batch)));
    expect(ofPerfdhcp).toHaveLength(acks.received);
    await untilAllHold(
      pair,
      ofPerfdhcp.map((lease) => ({ address: lease['ip-address'], mac: lease['hw-address'] })),
    );
  },
);

test.concurrent.for(['kea', 'embedded'])(
  'direct clients renew, reboot, release and decline on both sides: %s',
  async (kind, { lab }) => {
    const pair = await startPair(lab, { kind, ha: STEADY_TIMERS });
    const crowd = await startCrowd(lab, pair, { direct: true });
    const clients = await crowd.join(24);
    const unchanged = clients.map(({ mac, address, server }) =>
      expect.objectContaining({ mac, address, server, naks: 0 }),
    );
    expect(await crowd.renew()).toEqual(expect.arrayContaining(unchanged));
    expect(await crowd.reboot()).toEqual(expect.arrayContaining(unchanged));

    const [released, declined] = [clients.slice(0, 8), clients.slice(8, 16)];
    await crowd.release(released);
    await crowd.decline(declined);
    for (const keeper of leaseKeepers(pair)) {
      const gone = async () => (await missingFrom(keeper, [...released, ...declined])).length === 16;
      await until(`${keeper.program.name} has ended the leases`, gone);
      for (const { address } of declined) {
        const isDeclined = async () => (await keeper.command('lease4-get', { 'ip-address': address }))?.state === 1;
        await until(`${keeper.program.name} holds ${address} as declined`, isDeclined);
      }
    }
    await untilAllHold(pair, clients.slice(16));
  },
);
