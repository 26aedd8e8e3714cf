import { readFileSync, rmSync } from 'node:fs';
import { Daemon } from './daemon.js';
import { toAddress } from './networks.js';

/** dnsmasq's lines for subnets that are written in Kea's words. */
export function dnsmasqLines(subnets, lifetime = 3600) {
  return subnets.flatMap(({ subnet, pools, reservations = [] }) => {
    const mask = toAddress(-(2 ** (32 - Number(subnet.split('/')[1]))));
    return [
      ...pools.map(({ pool }) => `dhcp-range=${pool.replace(' - ', ',')},${mask},${lifetime}`),
      ...reservations.map((host) => `dhcp-host=${host['hw-address']},${host['ip-address']}`),
    ];
  });
}

/** Changing user would undo the tie that ends it with the test process. */
export const CONTAINED = ['--keep-in-foreground', '--user=root', '--group=root', '--pid-file=', '--log-facility=-'];

/** A real dnsmasq that reads nothing of the machine's own settings. Edits to `lines` count at the next start. */
export class Dnsmasq extends Daemon {
  constructor(host, lines, flags = []) {
    super(host);
    Object.assign(this, { lines, leaseFile: host.path('dnsmasq.leases'), configFile: host.path('dnsmasq.conf') });
    const argv = ['dnsmasq', `--conf-file=${this.configFile}`, ...CONTAINED, '--no-resolv', '--no-hosts', ...flags];
    this.program = host.program('dnsmasq', argv);
  }

  start() {
    this.host.write('dnsmasq.conf', [`dhcp-leasefile=${this.leaseFile}`, ...this.lines, ''].join('\n'));
    return super.start();
  }

  answers() {
    return this.program.logSinceStart().includes('started, version');
  }

  /** Its DHCPv4 leases, under Kea's keys. */
  async leases() {
    const rows = readFileSync(this.leaseFile, 'utf8').matchAll(/^(\d+) (\S+) ([\d.]+) (\S+) \S+$/gm);
    return [...rows].map(([, expire, mac, address, hostname]) => ({
      'ip-address': address,
      'hw-address': mac,
      hostname: hostname === '*' ? '' : hostname,
      expire: Number(expire),
    }));
  }

  /** Makes a stopped dnsmasq forget its leases. */
  wipe() {
    rmSync(this.leaseFile, { force: true });
  }
}

/** dnsmasq as Tandem expects it: on port 6767, behind the gate. */
export function localDnsmasq(host, lines) {
  return new Dnsmasq(host, lines, ['--bind-interfaces', '--dhcp-alternate-port=6767,6768', '--dhcp-authoritative']);
}
