import { expect } from 'vitest';
import { createPair, KEA_VERSION, keaHook, localKea, subnet6, until, untilNormal } from '../harness/index.js';

export const PEER_PASSWORD = 'peer-secret';

/** Of the Keas in the lab, only 3.0 has the class, subnet and host commands. */
export const configHooks = (version = KEA_VERSION) =>
  version === '3.0'
    ? ['class_cmds', 'subnet_cmds', 'host_cmds'].map((name) => ({ library: keaHook(name, version) }))
    : [];

/** `createPair` with credentials on the peer link, and with every hook that its Keas have. */
export async function createTrustingPair(lab, options) {
  const pair = await createPair(lab, options);
  for (const node of pair) {
    if (options.family === 6) {
      const config = { 'interfaces-config': { interfaces: ['lo/::1'] }, subnet6: [subnet6()] };
      Object.assign(node, { family: 6, server: localKea(node.host, { family: 6, config }) });
      node.config.server = { type: 'kea', 'control-socket6': node.server.socket };
    }
    const [ha] = node.config['high-availability'];
    ha.peers = ha.peers.map((peer) => ({ ...peer, 'basic-auth-user': 'peer', 'basic-auth-password': PEER_PASSWORD }));
    node.server?.config?.['hooks-libraries']?.push(...configHooks(node.server.version));
  }
  return pair;
}

export async function startAll(pair) {
  await Promise.all(pair.map((node) => node.start()));
  await untilNormal(pair);
  return pair;
}

export const configStatus = async (node) => (await node.command('status-get'))['high-availability'][0].config;

/** Waits until each node's status has these fields. */
export async function untilConfig(nodes, wanted) {
  for (const node of nodes) {
    await until(`${node.name} reports ${JSON.stringify(wanted)}`, async () => {
      expect(await configStatus(node)).toMatchObject(wanted);
      return true;
    });
  }
}

/** What the Kea beside a node runs, asked on its own socket. */
export const keaConfig = async ({ server }) => (await server.command('config-get'))[`Dhcp${server.family}`];

export const keaPrefixes = async (node) => (await keaConfig(node)).subnet4.map(({ subnet }) => subnet).sort();
