import { mkdirSync } from 'node:fs';

/**
 * Takes the place of the clients' own scripts, which would rewrite resolv.conf and the host name. It puts the address
 * on the link, so that renewals work, and logs one line for each lease.
 */
const SCRIPT = `#!/bin/sh
PATH=/usr/sbin:/usr/bin:/sbin:/bin
case \${reason:-$1} in
  BOUND | RENEW | REBIND | REBOOT)
    ip address replace "$new_ip_address/$new_subnet_mask" dev "$interface"
    echo "LEASE $new_ip_address $new_dhcp_server_identifier $new_routers" ;;
  bound | renew)
    ip address replace "$ip/$mask" dev "$interface"
    echo "LEASE $ip $serverid $router" ;;
  BOUND6 | RENEW6 | REBIND6)
    echo "LEASE \${new_ip6_address:-$new_ip6_prefix} $new_dhcp6_server_id" ;;
esac
`;

/** A real DHCP client on a host of its own. */
class RealClient {
  constructor(host, program, renewSignal = undefined) {
    Object.assign(this, { host, program, renewSignal, mac: host.mac });
  }

  /** Every lease so far: `{ mac, address, server, router }`. */
  leases() {
    const lines = this.program.log().matchAll(/^LEASE (\S+) (\S*) ?(\S*)/gm);
    return [...lines].map(([, address, server, router]) => ({ mac: this.mac, address, server, router }));
  }

  /** Starts the client and gives its lease. */
  join() {
    return this.#leaseAfter(() => this.program.start());
  }

  /** udhcpc renews. The others restart and ask for the address in their lease files. */
  async renew() {
    if (this.renewSignal) return this.#leaseAfter(() => this.program.signal(this.renewSignal));
    await this.program.kill();
    return this.join();
  }

  /** Waits until the running client has had its lease extended by this server. udhcpc ignores T1, and is told to. */
  extendAt(server) {
    const known = this.leases().length;
    const extended = () => {
      const lease = this.leases()
        .slice(known)
        .find((each) => each.server === server.address);
      if (!lease && this.renewSignal) this.program.signal(this.renewSignal);
      return lease;
    };
    return this.program.until(`${this.host.name} has a lease from ${server.name}`, extended, { pollMs: 1000 });
  }

  #leaseAfter(action) {
    const known = this.leases().length;
    action();
    return this.program.until(`${this.host.name} has a lease`, () => this.leases()[known]);
  }
}

async function clientHost(lab, name, { network, mac }) {
  const host = await lab.host(name, { network, mac, addressed: false });
  return [host, host.write('script', SCRIPT, { mode: 0o755 })];
}

/** ISC's client, not yet started. `flags` may be `-6`, `-P`; `config` holds lines of dhclient.conf. */
export async function dhclient(lab, { flags = [], config = [], hostname = undefined, ...place } = {}) {
  const [host, script] = await clientHost(lab, 'dhclient', place);
  const name = hostname ? [`send host-name "${hostname}";`] : [];
  const settings = host.write(
    'dhclient.conf',
    ['initial-interval 1;', 'backoff-cutoff 2;', ...name, ...config].join('\n'),
  );
  const files = ['-sf', script, '-cf', settings, '-lf', host.write('leases', ''), '--no-pid'];
  return new RealClient(host, host.program('client', ['dhclient', '-d', ...flags, ...files, 'eth0']));
}

/** dhcpcd's folders are fixed when it is built, so it gets others mounted over them. Its lease outlives a restart. */
const DHCPCD_MOUNTS = 'mount -t tmpfs tmpfs /run && mount --bind "$0" /var/lib/dhcpcd && "$@"; exit';

/** dhcpcd for DHCPv4, not yet started. `config` holds lines of dhcpcd.conf. It sends no client id. */
export async function dhcpcd(lab, { config = [], ...place } = {}) {
  const [host, script] = await clientHost(lab, 'dhcpcd', place);
  const lines = ['ipv4only', 'noipv4ll', 'noarp', 'nodelay', 'nodev', 'timeout 0', 'option routers', ...config, ''];
  const argv = ['dhcpcd', '--nobackground', '-f', host.write('dhcpcd.conf', lines.join('\n')), '-c', script, 'eth0'];
  mkdirSync(host.path('state'));
  // It forks, and changes user. The shell stays root as the first process of a namespace, so all end with it.
  const contained = ['unshare', '--mount', '--uts', '--pid', '--kill-child', 'sh', '-c', DHCPCD_MOUNTS];
  return new RealClient(host, host.program('client', [...contained, host.path('state'), ...argv]));
}

/** BusyBox's client, not yet started. Its client id is 01 and its MAC. */
export async function udhcpc(lab, { flags = [], hostname = undefined, ...place } = {}) {
  const [host, script] = await clientHost(lab, 'udhcpc', place);
  const name = hostname ? ['-x', `hostname:${hostname}`] : [];
  const argv = ['udhcpc', '-f', '-i', 'eth0', '-s', script, '-T', 1, '-A', 1, ...name, ...flags];
  return new RealClient(host, host.program('client', argv), 'SIGUSR1');
}
