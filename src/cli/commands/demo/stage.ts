import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { UserError } from '../../../runtime/errors.js';

export const LOCALHOST = '127.0.0.1';
const ADDRESSES = ['127.0.0.11', '127.0.0.12'] as const;
/** Below the range that Linux gives to outgoing connections, so that a killed node finds its ports still free. */
const PORT_RANGE = [20_000, 32_000] as const;
const MAX_PORT_TRIES = 100;

/** The name and addresses of one node of the pair. */
export interface Member {
  name: string;
  role: 'primary' | 'secondary';
  /** Its server id. Both nodes share one DHCP port, so each needs an address of its own. */
  address: string;
  peerPort: number;
  controlPort: number;
}

export interface Stage {
  members: [Member, Member];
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
  const member = async (name: string, role: Member['role'], address: string): Promise<Member> => ({
    name,
    role,
    address,
    peerPort: await freePort(),
    controlPort: await freePort(),
  });
  return {
    members: [await member('server1', 'primary', ADDRESSES[0]), await member('server2', 'secondary', ADDRESSES[1])],
    dhcpPort: await freePort(),
  };
}

/** An ordinary settings file, with the default timers. Only the ports are unusual. */
export function settingsFor(member: Member, { members, dhcpPort }: Stage, folder: string, relayPort: number): object {
  const peers = members.map(({ name, role, peerPort }) => ({ name, role, url: `http://${LOCALHOST}:${peerPort}/` }));
  const subnet = {
    id: 1,
    subnet: '192.0.2.0/24',
    pools: [{ pool: '192.0.2.10 - 192.0.2.249' }],
    relay: { 'ip-addresses': [LOCALHOST] },
  };
  return {
    Tandem: {
      'data-directory': join(folder, member.name),
      interfaces: [`lo/${member.address}`],
      ports: { server: dhcpPort, relay: relayPort },
      control: { host: LOCALHOST, port: member.controlPort },
      'high-availability': [{ 'this-server-name': member.name, mode: 'load-balancing', peers }],
      server: { type: 'embedded', subnet4: [subnet] },
    },
  };
}
