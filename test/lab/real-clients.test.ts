import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  dhclient,
  dhcpcd,
  EACH_KIND,
  PATIENT_TIMERS,
  serversOf,
  startPair,
  udhcpc,
  untilAllHold,
  untilNormal,
} from './harness/index.js';

/** Running clients renew and rebind within seconds, while their leases outlast the test. */
const [T1, T2] = [3, 5];
const DHCP = { 'renew-timer': T1, 'rebind-timer': T2 };
const DNSMASQ = ['no-ping', `dhcp-option=option:T1,${T1}`, `dhcp-option=option:T2,${T2}`];

test.concurrent.for(EACH_KIND)(
  'dhclient, udhcpc and dhcpcd are served through a failover and back: $kind',
  async ({ kind }, { lab }) => {
    const pair = await startPair(lab, { kind, mode: 'hot-standby', ha: PATIENT_TIMERS, dhcp: DHCP, dnsmasq: DNSMASQ });
    const [primary, standby] = pair;
    const oneOfEach = () => Promise.all([dhclient, udhcpc, dhcpcd].map((create) => create(lab)));
    const [early, late] = [await oneOfEach(), await oneOfEach()];
    const join = (clients) => Promise.all(clients.map((client) => client.join()));
    const extendAt = (server, clients) => Promise.all(clients.map((client) => client.extendAt(server)));

    const first = await join(early);
    expect(serversOf(first, pair)).toEqual([primary.name]);

    await primary.powerOff();
    await standby.reaches('partner-down');
    const [kept, second] = await Promise.all([extendAt(standby, early), join(late)]);
    expect(addressesOf(kept)).toEqual(addressesOf(first));
    expect(serversOf(second, pair)).toEqual([standby.name]);

    const [clients, leases] = [
      [...early, ...late],
      [...first, ...second],
    ];
    await primary.start();
    await untilNormal(pair);
    await untilAllHold(pair, leases);
    await standby.powerOff();
    expect(addressesOf(await extendAt(primary, clients))).toEqual(addressesOf(leases));
    expect(new Set(leases.map(({ address }) => address)).size).toBe(clients.length);
    for (const { program } of clients) expect(program.log()).not.toMatch(/NAK/);
  },
);
