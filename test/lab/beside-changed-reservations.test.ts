import { expect } from 'vitest';
import { createServers, EVERY_KIND, killAll, lanSubnet, setSubnet, startAll } from './beside/kinds.js';
import { macOf } from './beside/rig.js';
import { test } from './harness/fixture.js';
import { leaseKeepers, startCrowd, until, untilAllHold } from './harness/index.js';

const STOCK = EVERY_KIND.filter(({ kind }) => kind !== 'embedded').map((each) => ({ ...each, stock: true }));

async function untilOnlyHeld(servers, clients) {
  for (const keeper of leaseKeepers(servers)) {
    await until(`${keeper.program.name} holds no other lease`, async () => {
      const held = (await keeper.leases()).map((lease) => lease['ip-address']);
      expect(held.sort()).toEqual(clients.map(({ address }) => address).sort());
      return true;
    });
  }
}

test.concurrent.for([...STOCK, ...EVERY_KIND.map((each) => ({ ...each, stock: false }))])(
  'a client that must move frees its old address: $kind, DHCPv$family, stock $stock',
  async (setup, { lab }) => {
    const { family } = setup;
    const at = (last) => (family === 4 ? `10.1.0.${last}` : `2001:db8:1::1:${last}`);
    const servers = await startAll(await createServers(lab, setup, lanSubnet(family, [[at(1), at(3)]])));
    const crowd = await startCrowd(lab, servers, { family });
    for (const _ of [1, 2, 3]) await crowd.join(1);
    const [displaced, promoted, stranded] = crowd.clients;
    await untilAllHold(servers, crowd.clients);

    // One address goes to another host, one client gets a reservation elsewhere, and one address leaves the pool.
    const pools = [displaced, promoted].map(({ address }) => [address, address]).concat([[at(10), at(11)]]);
    const hosts = { [macOf(1)]: displaced.address, [promoted.mac]: at(99) };
    await killAll(servers);
    for (const server of servers) setSubnet(server, lanSubnet(family, pools, hosts));
    await startAll(servers);

    // A DHCPv6 client may miss the reply that moves it. Its next renewal shows that it has not.
    const move = async (client) => {
      const records = await crowd.renew([client]);
      return family === 6 ? crowd.renew([client]) : records;
    };
    // Kea ignores a renewal outside its pools, so that client starts afresh.
    const moved = [...(await move(displaced)), ...(await crowd.join([{ mac: stranded.mac }]))];
    expect(moved.map(({ address }) => address).sort()).toEqual([at(10), at(11)]);
    expect(await crowd.join([{ mac: macOf(1) }])).toMatchObject([{ address: displaced.address }]);
    expect(await move(promoted)).toMatchObject([{ address: at(99) }]);
    expect(await crowd.join(1)).toMatchObject([{ address: promoted.address }]);
    await untilOnlyHeld(servers, crowd.clients);
    expect(crowd.duplicates).toEqual([]);
  },
);
