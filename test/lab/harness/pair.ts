import { dnsmasqLines, localDnsmasq } from './dnsmasq.js';
import { localKea, stockKea } from './kea.js';
import { subnet4, subnet6 } from './networks.js';
import { Tandem } from './tandem.js';

export const MODES = ['load-balancing', 'hot-standby'];
export const NAMES = ['server1', 'server2'];

/** The quickest timers that Kea's own HA is commonly run with. */
export const TUNED_KEA_TIMERS = { 'heartbeat-delay': 1000, 'max-response-delay': 2000, 'max-unacked-clients': 0 };
/** For tests of exact scopes: a busy machine causes neither a takeover nor delayed service. */
export const STEADY_TIMERS = { 'heartbeat-delay': 250, 'max-response-delay': 30_000, 'max-ack-delay': 30_000 };
/** For tests that need a real takeover and no false one: they outlast a stall of two seconds. */
export const PATIENT_TIMERS = { 'max-response-delay': 3000 };

export const peerEntry = (host, role) => ({ name: host.name, url: `http://${host.address}:8001/`, role });

/**
 * A server on `host`, not yet started. `kind` is Tandem's local server (`embedded`, `kea`, `dnsmasq`) or `stock-kea`.
 * - `ha`: the relationship, without `this-server-name`
 * - `dhcp`: `subnet4`, `valid-lifetime` and the like, in Kea's words, for any kind
 * - `version`, `family`: which Kea; `dnsmasq`: further lines for dnsmasq
 * - `tandem`, `server`: further keys for the "Tandem" map and for its `server`; `env`, `wrapper`: for its process
 */
export function createServer(host, kind, options) {
  const { version, family, dhcp, dnsmasq = [], tandem, server: serverKeys, env, wrapper } = options;
  const ha = { 'this-server-name': host.name, ...options.ha };
  const sidecar = (settings, server = undefined) => {
    const config = { 'high-availability': [ha], server: { type: kind, ...settings, ...serverKeys }, ...tandem };
    return new Tandem(host, config, { server, env, wrapper });
  };
  switch (kind) {
    case 'stock-kea':
      return stockKea(host, { version, family, ha: { ...TUNED_KEA_TIMERS, ...ha }, config: dhcp });
    case 'embedded':
      return sidecar({ 'valid-lifetime': 3600, ...dhcp });
    case 'kea': {
      const kea = localKea(host, { version, config: dhcp });
      return sidecar({ 'control-socket': kea.socket }, kea);
    }
    case 'dnsmasq': {
      const lines = [...dnsmasqLines(dhcp.subnet4, dhcp['valid-lifetime']), 'dhcp-lease-max=20000', ...dnsmasq];
      const server = localDnsmasq(host, lines);
      return sidecar({ 'lease-file': server.leaseFile }, server);
    }
    default:
      throw new Error(`Unknown kind of server: ${kind}`);
  }
}

/**
 * `[server1, server2]`, not yet started. Takes `mode`, `kind` and the options of `createServer`; `first` and `second`
 * hold options for one side only. The pool is unsplit unless a stock Kea balances load.
 */
export async function createPair(lab, { mode = 'load-balancing', first = {}, second = {}, ...shared } = {}) {
  const hosts = await Promise.all(NAMES.map((name) => lab.host(name)));
  const peers = [peerEntry(hosts[0], 'primary'), peerEntry(hosts[1], mode === 'hot-standby' ? 'standby' : 'secondary')];
  const sides = [first, second].map((own) => ({ kind: 'embedded', ...shared, ...own }));
  const split = mode === 'load-balancing' && sides.some(({ kind }) => kind === 'stock-kea');
  const pools = split ? { splitBetween: hosts.map((host) => host.name) } : {};
  const subnets = shared.family === 6 ? { subnet6: [subnet6(pools)] } : { subnet4: [subnet4(pools)] };
  return sides.map((side, index) => {
    const ha = { mode, peers, ...shared.ha, ...side.ha };
    const dhcp = { ...subnets, ...shared.dhcp, ...side.dhcp };
    return Object.assign(createServer(hosts[index], side.kind, { ...side, ha, dhcp }), { mode });
  });
}

/** Waits until every one of these servers is in the state that its mode is named after. */
export async function untilNormal(servers, options = {}) {
  for (const server of servers) await server.reaches(server.mode, options);
}

/** `createPair`, started and in its normal state. */
export async function startPair(lab, options = {}) {
  const pair = await createPair(lab, options);
  await Promise.all(pair.map((server) => server.start()));
  await untilNormal(pair);
  return pair;
}

/** Each of these kinds in both modes, for `test.for`. */
export const inBothModes = (...kinds) => kinds.flatMap((kind) => MODES.map((mode) => ({ kind, mode })));
