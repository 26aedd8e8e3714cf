import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { UserError } from '../../runtime/errors.js';

export const LOCALHOST = '127.0.0.1';
const ADDRESSES = ['127.0.0.11', '127.0.0.12'] as const;
/** Below the range that Linux gives to outgoing connections, so that a killed node finds its ports still free. */
const PORT_RANGE = [20_000, 32_000] as const;
const MAX_PORT_TRIES = 100;

/** Where one node lives. */
export interface Place {
  name: string;
  role: 'primary' | 'secondary';
  /** Its server id. Both nodes share one DHCP port, so each needs an address of its own. */
  address: string;
  peerPort: number;
  controlPort: number;
}

export interface Stage {
  places: [Place, Place];
  dhcpPort: number;
}

async function isFree(port: number): Promise<boolean> {
  const tcp = createServer().listen(port, LOCALHOST);
  const udp = createSocket('udp4').bind(port, ADDRESSES[0]);
  const outcomes = await Promise.allSettled([once(tcp, 'listening'), once(udp, 'listening')]);
  await Promise.all([once(tcp.close(), 'close'), once(udp.close(), 'close')]);
  return outcomes.every(({ status }) => status === 'fulfilled');
}

export async function findStage(): Promise<Stage> {
  const tried = new Set<number>();
  async function freePort(): Promise<number> {
    while (tried.size < MAX_PORT_TRIES) {
      const port = randomInt(...PORT_RANGE);
      if (tried.has(port)) continue;
      tried.add(port);
      if (await isFree(port)) return port;
    }
    throw new UserError(
      `The demo cannot listen on ${ADDRESSES.join(' and ')}. Bring the loopback interface up, and outside Linux add both addresses to it.`,
    );
  }
  const place = async (name: string, role: Place['role'], address: string): Promise<Place> => ({
    name,
    role,
    address,
    peerPort: await freePort(),
    controlPort: await freePort(),
  });
  return {
    places: [await place('server1', 'primary', ADDRESSES[0]), await place('server2', 'secondary', ADDRESSES[1])],
    dhcpPort: await freePort(),
  };
}

/** An ordinary settings file, with the default timers. Only the ports are unusual. */
export function settingsFor(place: Place, { places, dhcpPort }: Stage, folder: string, relayPort: number): object {
  const peers = places.map(({ name, role, peerPort }) => ({ name, role, url: `http://${LOCALHOST}:${peerPort}/` }));
  const subnet = {
    id: 1,
    subnet: '192.0.2.0/24',
    pools: [{ pool: '192.0.2.10 - 192.0.2.249' }],
    relay: { 'ip-addresses': [LOCALHOST] },
  };
  return {
    Tandem: {
      'data-directory': join(folder, place.name),
      interfaces: [`lo/${place.address}`],
      ports: { server: dhcpPort, relay: relayPort },
      control: { host: LOCALHOST, port: place.controlPort },
      'high-availability': [{ 'this-server-name': place.name, mode: 'load-balancing', peers }],
      server: { type: 'embedded', subnet4: [subnet] },
    },
  };
}
