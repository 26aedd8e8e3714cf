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

  /** udhcpc renews. dhclient cannot be told to, so it restarts and asks for the address in its lease file. */
  async renew() {
    if (this.renewSignal) return this.#leaseAfter(() => this.program.signal(this.renewSignal));
    await this.program.kill();
    return this.join();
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

/** BusyBox's client, not yet started. Its client id is 01 and its MAC. */
export async function udhcpc(lab, { flags = [], hostname = undefined, ...place } = {}) {
  const [host, script] = await clientHost(lab, 'udhcpc', place);
  const name = hostname ? ['-x', `hostname:${hostname}`] : [];
  const argv = ['udhcpc', '-f', '-i', 'eth0', '-s', script, '-T', 1, '-A', 1, ...name, ...flags];
  return new RealClient(host, host.program('client', argv), 'SIGUSR1');
}
