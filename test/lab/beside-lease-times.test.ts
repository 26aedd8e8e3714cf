// The server beside a node must hold each lease for as long as the store does, and no longer.
import { expect } from 'vitest';
import { createServers, EVERY_KIND, killAll, lanSubnet, startAll } from './beside/kinds.js';
import { test } from './harness/fixture.js';
import { addressesOf, PATIENT_TIMERS, startCrowd, until, untilAllHold } from './harness/index.js';
import { skewWallClock } from './mishaps/wall-clock.js';

const OUTSIDE_SERVERS = EVERY_KIND.filter(({ kind }) => kind !== 'embedded');
const HOURS_8 = 8 * 3600;

const addressIn = (family, last) => (family === 4 ? `10.1.0.${last}` : `2001:db8:1::1:${last}`);

/** Waits until the leases that run in this server, by a clock that is `aheadSeconds` off, are those of these clients. */
function untilRunning(server, clients, aheadSeconds = 0) {
  return until(`${server.program.name} holds just ${clients.length} leases`, async () => {
    const runs = (lease) => (lease.expire ?? lease.cltt + lease['valid-lft']) > Date.now() / 1000 + aheadSeconds;
    const held = (await server.leases()).filter(runs).map((lease) => lease['ip-address']);
    expect(held.sort()).toEqual(clients.map(({ address }) => address).sort());
    return true;
  });
}

test.concurrent.for(OUTSIDE_SERVERS)(
  'a lease that was shortened ends in the server too: $kind, DHCPv$family',
  async (setup, { lab }) => {
    const { family } = setup;
    const ha = { ...PATIENT_TIMERS, 'unconfirmed-lease-time': 3000 };
    const subnet = lanSubnet(family, [[addressIn(family, 1), addressIn(family, 2)]]);
    const [node, partner] = await startAll(await createServers(lab, { ...setup, ha }, subnet));
    const crowd = await startCrowd(lab, [node], { family });
    await partner.powerOff();
    await node.reaches('partner-down');
    await node.command('ha-partner-down');
    const clients = [...(await crowd.join(1)), ...(await crowd.join(1))];
    const [short, long] = clients.toSorted((one, other) => one.leaseTime - other.leaseTime);
    expect([short.leaseTime, long.leaseTime]).toEqual([3, 3600]);

    await untilRunning(node.server, [long]);
    expect(await crowd.join(1)).toMatchObject([{ address: short.address }]);
  },
);

test.concurrent.for(OUTSIDE_SERVERS)(
  'a server whose clock is hours ahead at boot is given the leases again: $kind, DHCPv$family',
  async (setup, { lab }) => {
    const { family } = setup;
    const ha = { ...PATIENT_TIMERS, 'unconfirmed-lease-time': 1000 };
    const subnet = lanSubnet(family, [[addressIn(family, 1), addressIn(family, 9)]]);
    const pair = await startAll(await createServers(lab, { ...setup, ha }, subnet));
    const crowd = await startCrowd(lab, pair, { family });
    const clients = await crowd.join(4);
    await untilAllHold(pair, clients);
    await killAll(pair);

    const [node] = pair;
    const setClock = skewWallClock(node, `+${HOURS_8}`);
    // A real clock steps for both at once, so the server must not see the step later than Tandem.
    node.server.program.env.FAKETIME_NO_CACHE = '1';
    await node.start();
    await untilRunning(node.server, clients, HOURS_8);
    setClock(`+${2 * HOURS_8}`);
    await untilRunning(node.server, clients, 2 * HOURS_8);
    const renewed = await crowd.renew();
    expect([addressesOf(renewed), renewed.filter(({ naks }) => naks > 0)]).toEqual([addressesOf(clients), []]);
  },
);
