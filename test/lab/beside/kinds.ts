/** One story for every kind of server and family, and for the stock servers that it is compared with. */
import { createPair, Dnsmasq, dnsmasqLines, Kea, LAN, localKea, STEADY_TIMERS, untilNormal } from '../harness/index.js';

export const EVERY_KIND = [
  { kind: 'embedded', family: 4 },
  { kind: 'embedded', family: 6 },
  { kind: 'kea', family: 4 },
  { kind: 'kea', family: 6 },
  { kind: 'dnsmasq', family: 4 },
];

/** The LAN's subnet. `pools` are `[first, last]`, and `hosts` maps the MACs of a crowd to their addresses. */
export function lanSubnet(family, pools, hosts = {}) {
  const reservations = Object.entries(hosts).map(([mac, address]) =>
    family === 4
      ? { 'hw-address': mac, 'ip-address': address }
      : { duid: `00:03:00:01:${mac}`, 'ip-addresses': [address] },
  );
  const subnet = family === 4 ? LAN.subnet : LAN.subnet6;
  return { id: LAN.id, subnet, pools: pools.map((ends) => ({ pool: ends.join(' - ') })), reservations };
}

/** Counts at the next start. */
export function setSubnet(machine, subnet) {
  const server = machine.server ?? machine;
  if (server instanceof Dnsmasq) server.lines = [...dnsmasqLines([subnet]), 'no-ping'];
  else (server instanceof Kea ? server.config : server.config.server)[`subnet${machine.family ?? 4}`] = [subnet];
}

/** A pair that is not yet started or, with `stock`, one server without Tandem. Takes the options of `createPair`. */
export async function createServers(lab, { kind, family = 4, stock = false, ha = {}, ...options }, subnet) {
  let machines;
  if (stock) {
    const host = await lab.host('stock');
    machines = [kind === 'kea' ? new Kea(host, { family }) : new Dnsmasq(host, [], ['--dhcp-authoritative'])];
  } else machines = await createPair(lab, { kind, family, ha: { ...STEADY_TIMERS, ...ha }, ...options });
  for (const machine of machines) {
    machine.family = family;
    if (kind === 'kea' && family === 6 && !stock) {
      machine.server = localKea(machine.host, { family });
      machine.config.server = { type: 'kea', 'control-socket6': machine.server.socket };
    }
    setSubnet(machine, subnet);
  }
  return machines;
}

export async function startAll(machines) {
  await Promise.all(machines.map((machine) => machine.start()));
  if (machines.length > 1) await untilNormal(machines);
  return machines;
}

export const killAll = (machines) => Promise.all(machines.flatMap((each) => [each.kill(), each.server?.kill()]));
