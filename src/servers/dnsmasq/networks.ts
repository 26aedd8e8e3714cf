import { inPrefix, prefixOf } from '../../dhcp/address.js';
import { NO_ADDRESS, Option4 } from '../../dhcp/v4/codes.js';
import type { Message4 } from '../../dhcp/v4/message.js';
import { type HostMatches, type Subnet, SubnetTable } from '../../leases/subnets.js';
import { messageOf } from '../../runtime/errors.js';
import { type OwnAddress, ownAddresses } from '../../sockets/interfaces.js';
import type { ConfigProblems } from '../relay/liveness.js';
import type { DnsmasqSettings } from '../settings.js';
import { DnsmasqConf, isSameFile, wholeConfWith } from './conf.js';
import { interfaceProblems, problemsOf } from './conf-check.js';
import { type DnsmasqHost, dnsmasqReservations, hostFilesStamp } from './hosts.js';
import { findProcesses } from './process.js';
import { dnsmasqSubnets, maskLength, wholeNetwork } from './ranges.js';

/** Only dnsmasq's own replies add networks, so this is never reached by a sane configuration. */
const MAX_LEARNED_NETWORKS = 4096;
export const RANGES_UNKNOWN = 'The ranges of dnsmasq are unknown';
const NO_PROBLEMS: ConfigProblems = { fault: undefined, warnings: [] };

/** The network that a reply puts its client in. */
export function networkOf(reply: Message4): string | undefined {
  const address = reply.yiaddr === NO_ADDRESS ? reply.ciaddr : reply.yiaddr;
  const mask = reply.addressOption(Option4.subnetMask);
  return mask && address !== NO_ADDRESS ? prefixOf(address, maskLength(mask)) : undefined;
}

/**
 * The networks that one run of dnsmasq serves: from its configuration where that can be read, else this host's own and
 * those that its replies show, each as one pool.
 */
export class DnsmasqNetworks {
  subnets = new SubnetTable([]);
  /** dnsmasq's configuration, if it could be read and has the ranges. */
  conf: DnsmasqConf | undefined;
  /** The fixed addresses that go by a name, several cards or a wildcard, which `subnets` cannot match to a client. */
  patterned: DnsmasqHost[] = [];
  pid: number | undefined;
  #ofConf: ConfigProblems = NO_PROBLEMS;
  #ofInterfaces: ConfigProblems = NO_PROBLEMS;
  /** `conf` has the command line too, so what it lacks is really not set. */
  #isWhole = false;
  /** An interface that loses its link drops out of the system's list, but its network is still dnsmasq's. */
  readonly #own = new Map<string, OwnAddress>();
  readonly #learned = new Map<string, Subnet>();
  #configured: Subnet[] = [];
  /** Where the fixed addresses come from: `conf`, or one that lacks the ranges. */
  #hostsConf: DnsmasqConf | undefined;
  #hosts: DnsmasqHost[] = [];
  #unexplained: string[] = [];
  #stamp = '';
  #text = '';

  constructor(
    private readonly settings: DnsmasqSettings,
    private readonly gateInterfaces: readonly string[] = [],
    private readonly matches?: HostMatches,
  ) {}

  get fault(): string | undefined {
    return this.#ofConf.fault ?? this.#ofInterfaces.fault;
  }

  get warnings(): string[] {
    return [...this.#ofConf.warnings, ...this.#ofInterfaces.warnings, ...this.#unexplained];
  }

  /** Reads the configuration of the dnsmasq that has this socket. */
  attach(inode: string): void {
    const { port, configFile: file, leaseFile } = this.settings;
    const processes = findProcesses(port, inode);
    let obstacle = 'its process is not visible from here';
    const read = (open: () => DnsmasqConf, isDnsmasqs = (_: DnsmasqConf) => true): DnsmasqConf | undefined => {
      try {
        const conf = open();
        this.#configured = dnsmasqSubnets(conf, ownAddresses(4));
        if (!isDnsmasqs(conf)) throw new Error(`its files do not set dhcp-alternate-port=${port}`);
        this.#hostsConf ??= conf;
        if (conf.has('conf-script')) throw new Error('part of its configuration comes from conf-script');
        if (this.#configured.length > 0) return conf;
        obstacle = 'its configuration has no dhcp-range';
      } catch (error) {
        obstacle = messageOf(error);
      }
      return undefined;
    };
    this.conf = this.#hostsConf = undefined;
    this.#unexplained = [];
    this.#ofConf = this.#ofInterfaces = NO_PROBLEMS;
    this.#isWhole = false;
    this.pid = processes.length === 1 ? processes[0]?.pid : undefined;
    this.#stamp = '';
    for (const { pid, source } of processes) {
      // "config-file" may be one file of several, so it counts only where the command line does not lead to them.
      const open = (): DnsmasqConf => new DnsmasqConf(source.args ? source : { ...source, file });
      const conf = read(open, (each) => each.dhcpPort === port || each.has('conf-script'));
      if (!conf) continue;
      [this.conf, this.pid, this.#isWhole] = [conf, pid, true];
      this.#ofConf = problemsOf(conf, this.#configured);
      if (!isSameFile(conf.leaseFile, leaseFile)) {
        const actual = conf.leaseFile.slice(source.root?.length);
        this.#ofConf.warnings.push(
          `dnsmasq seems to keep its leases in ${actual}, not ${leaseFile}. Correct "lease-file".`,
        );
      }
      break;
    }
    if (file !== undefined) this.conf ??= read(() => wholeConfWith(file));
    this.#hostsConf = this.conf ?? this.#hostsConf;
    if (this.conf) return;
    this.#configured = [];
    const warning = `${RANGES_UNKNOWN} (${obstacle}), so each network is taken for one pool, and a fixed address that Tandem cannot read is treated like any other. Set "config-file" to a file that has them.`;
    this.#ofConf = { fault: undefined, warnings: [warning] };
  }

  /** Follows this host's addresses and the files that dnsmasq reads while it runs. Gives whether `subnets` changed. */
  refresh(own: readonly OwnAddress[]): boolean {
    for (const entry of own) this.#own.set(entry.address, entry);
    const known = [...this.#own.values()];
    const stamp = JSON.stringify([known, this.#hostsConf && hostFilesStamp(this.#hostsConf)]);
    if (stamp === this.#stamp) return false;
    this.#stamp = stamp;
    if (this.conf && this.#isWhole) this.#ofInterfaces = interfaceProblems(this.conf, this.gateInterfaces, known);
    this.#hosts = this.#hostsConf ? dnsmasqReservations(this.#hostsConf) : [];
    this.patterned = this.#hosts.filter(({ pattern }) => pattern);
    this.#configured = this.conf
      ? dnsmasqSubnets(this.conf, known, this.#hosts)
      : known.map(({ prefix }) => wholeNetwork(prefix));
    return this.#rebuild();
  }

  /** Adds the network of a reply whose address is in none that we know. Gives whether `subnets` changed. */
  learn(reply: Message4, address: string): boolean {
    const prefix = this.subnets.containing(address) ? undefined : networkOf(reply);
    if (prefix === undefined || this.#learned.size >= MAX_LEARNED_NETWORKS) return false;
    this.#learned.set(prefix, wholeNetwork(prefix, reply.uint32Option(Option4.leaseTime)));
    return this.#rebuild();
  }

  /** Gives a warning for the first address of this run that the configuration does not account for. */
  noteGiven(address: string): string | undefined {
    if (!this.conf || this.#unexplained.length > 0 || this.subnets.isReserved(address)) return undefined;
    if (this.subnets.poolOf(address) && this.#configured.some(({ prefix }) => inPrefix(address, prefix)))
      return undefined;
    const warning = `dnsmasq gives out ${address}, which is in no range or dhcp-host that Tandem has read. Restart dnsmasq if its files have changed, or set "config-file" to a file that includes them all.`;
    this.#unexplained = [warning];
    return warning;
  }

  #rebuild(): boolean {
    const all = this.conf ? [...this.#configured] : [];
    const startsIn = (inner: Subnet, outer: Subnet): boolean =>
      inPrefix(inner.prefix.replace(/\/.*/, ''), outer.prefix);
    const guessed = [...(this.conf ? [] : this.#configured), ...this.#learned.values()];
    for (const subnet of guessed) {
      if (all.some((other) => startsIn(subnet, other) || startsIn(other, subnet))) continue;
      all.push({ ...subnet, reservations: this.#hosts.filter(({ address }) => inPrefix(address, subnet.prefix)) });
    }
    const text = JSON.stringify(all);
    if (text === this.#text) return false;
    this.#text = text;
    this.subnets = new SubnetTable(all.map((subnet) => ({ ...subnet, matches: this.matches })));
    return true;
  }
}
