import { hasKea, KEA_VERSION, KEA_VERSIONS, NAMES, subnet4 } from '../lab/harness/index.js';

/** Tandem runs with its default timers, and Kea's own HA with tuned ones. */
export const CONTENDERS = [
  { name: 'embedded', label: 'Tandem, embedded', kind: 'embedded' },
  { name: 'kea', label: `Tandem beside Kea ${KEA_VERSION}`, kind: 'kea', version: KEA_VERSION },
  ...KEA_VERSIONS.map((version) => ({
    name: `stock-${version}`,
    label: `Kea ${version}, own HA`,
    kind: 'stock-kea',
    version,
    stock: true,
  })),
];

export const DEFAULT_CONTENDERS = ['embedded', 'kea', 'stock-2.2', ...(hasKea('3.0') ? ['stock-3.0'] : [])];

/** The options of `createPair` for a contender with a pool of `size` addresses. */
export function pairOptions({ kind, version, stock }, mode, size = 16_000) {
  const pools = stock && mode === 'load-balancing' ? { splitBetween: NAMES } : {};
  // Kea's advice for relayed traffic is UDP sockets, but only its raw ones hear perfdhcp's broadcast to both servers.
  const udp = { 'interfaces-config': { interfaces: ['eth0'], 'dhcp-socket-type': 'udp' } };
  const sockets = stock && mode === 'hot-standby' ? udp : {};
  // The default differs between versions, and every Kea here gets the same threads.
  const threads = kind === 'kea' ? { 'multi-threading': { 'enable-multi-threading': true } } : {};
  return { kind, version, mode, dhcp: { subnet4: [subnet4({ size, ...pools })], ...sockets, ...threads } };
}
