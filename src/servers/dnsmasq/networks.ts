import { statSync } from 'node:fs';
import { inPrefix } from '../../dhcp/address.js';
import { NO_ADDRESS, Option4 } from '../../dhcp/v4/codes.js';
import type { Message4 } from '../../dhcp/v4/message.js';
import { type Subnet, SubnetTable } from '../../leases/subnets.js';
import { messageOf } from '../../runtime/errors.js';
import type { Findings } from '../relay/liveness.js';
import { type OwnAddress, ownAddresses, prefixOf } from '../relay/own-addresses.js';
import type { DnsmasqSettings } from '../settings.js';
import { type ConfSource, DnsmasqConf } from './conf.js';
import { findingsOf } from './findings.js';
import { hostFilesStamp } from './hosts.js';
import { interfaceFindings } from './interfaces.js';
import { findProcesses } from './process.js';
import { dnsmasqSubnets, maskLength, wholeNetwork } from './ranges.js';

/** Only dnsmasq's own replies add networks, so this is never reached by a sane configuration. */
const MAX_LEARNED_NETWORKS = 4096;
const NO_FINDINGS: Findings = { fault: undefined, warnings: [] };

/** The network that a reply puts its client in. */
export function networkOf(reply: Message4): string | undefined {
  const address = reply.yiaddr === NO_ADDRESS ? reply.ciaddr : reply.yiaddr;
  const mask = reply.addressOption(Option4.subnetMask);
  return mask && address !== NO_ADDRESS ? prefixOf(address, maskLength(mask)) : undefined;
}

function isSameFile(one: string, other: string): boolean {
  const [a, b] = [one, other].map((file) => statSync(file, { throwIfNoEntry: false }));
  return a?.ino === b?.ino && a?.dev === b?.dev;
}

/**
 * The networks that one run of dnsmasq serves: from its configuration where that can be read, else this host's own and
 * those that its replies show, each as one pool.
 */
export class DnsmasqNetworks {
  subnets = new SubnetTable([]);
  conf: DnsmasqConf | undefined;
  pid: number | undefined;
  #ofConf: Findings = NO_FINDINGS;
  #ofInterfaces: Findings = NO_FINDINGS;
  /** `conf` has the command line too, so what it lacks is really not set. */
  #isWhole = false;
  /** An interface that loses its link drops out of the system's list, but its network is still dnsmasq's. */
  readonly #own = new Map<string, OwnAddress>();
  readonly #learned = new Map<string, Subnet>();
  #configured: Subnet[] = [];
  #stamp = '';
  #text = '';

  constructor(
    private readonly settings: DnsmasqSettings,
    private readonly gateInterfaces: readonly string[] = [],
  ) {}

  get fault(): string | undefined {
    return this.#ofConf.fault ?? this.#ofInterfaces.fault;
  }

  get warnings(): string[] {
    return [...this.#ofConf.warnings, ...this.#ofInterfaces.warnings];
  }

  /** Reads the configuration of the dnsmasq that has this socket. */
  attach(inode: string): void {
    const { port, configFile: file, leaseFile } = this.settings;
    const processes = findProcesses(port, inode);
    let obstacle = 'its process is not visible from here';
    const read = (source: ConfSource): DnsmasqConf | undefined => {
      try {
        const conf = new DnsmasqConf(source);
        // A range that we cannot see would pass for reservations, which need no consent.
        if (conf.has('conf-script')) throw new Error('part of its configuration comes from conf-script');
        this.#configured = dnsmasqSubnets(conf, ownAddresses(4));
        if (this.#configured.length > 0) return conf;
        obstacle = 'its configuration has no dhcp-range';
      } catch (error) {
        obstacle = messageOf(error);
      }
      return undefined;
    };
    this.conf = undefined;
    this.#ofConf = this.#ofInterfaces = NO_FINDINGS;
    this.#isWhole = false;
    this.pid = processes.length === 1 ? processes[0]?.pid : undefined;
    this.#stamp = '';
    for (const { pid, source } of processes) {
      const conf = read({ ...source, file });
      if (conf?.dhcpPort !== port) continue;
      [this.conf, this.pid, this.#isWhole] = [conf, pid, true];
      this.#ofConf = findingsOf(conf, this.#configured);
      if (!isSameFile(conf.leaseFile, leaseFile)) {
        const actual = conf.leaseFile.slice(source.root?.length);
        this.#ofConf.warnings.push(
          `dnsmasq seems to keep its leases in ${actual}, not ${leaseFile}. Correct "lease-file".`,
        );
      }
      break;
    }
    if (file !== undefined) this.conf ??= read({ file });
    if (this.conf) return;
    this.#configured = [];
    const warning = `The ranges and dhcp-host entries of dnsmasq are unknown (${obstacle}), so a fixed address is treated like any other. Set "config-file" to a file that has them.`;
    this.#ofConf = { fault: undefined, warnings: [warning] };
  }

  /** Follows this host's addresses and the files that dnsmasq reads while it runs. Gives whether `subnets` changed. */
  refresh(own: readonly OwnAddress[]): boolean {
    for (const entry of own) this.#own.set(entry.address, entry);
    const known = [...this.#own.values()];
    const stamp = JSON.stringify([known, this.conf && hostFilesStamp(this.conf)]);
    if (stamp === this.#stamp) return false;
    this.#stamp = stamp;
    if (this.conf && this.#isWhole) this.#ofInterfaces = interfaceFindings(this.conf, this.gateInterfaces, known);
    this.#configured = this.conf ? dnsmasqSubnets(this.conf, known) : known.map(({ prefix }) => wholeNetwork(prefix));
    return this.#rebuild();
  }

  /** Adds the network of a reply whose address is in none that we know. Gives whether `subnets` changed. */
  learn(reply: Message4, address: string): boolean {
    const prefix = this.subnets.containing(address) ? undefined : networkOf(reply);
    if (prefix === undefined || this.#learned.size >= MAX_LEARNED_NETWORKS) return false;
    this.#learned.set(prefix, wholeNetwork(prefix, reply.uint32Option(Option4.leaseTime)));
    return this.#rebuild();
  }

  #rebuild(): boolean {
    const all: Subnet[] = [];
    const startsIn = (inner: Subnet, outer: Subnet): boolean =>
      inPrefix(inner.prefix.replace(/\/.*/, ''), outer.prefix);
    const guessed = [...(this.conf ? [] : this.#configured), ...this.#learned.values()];
    if (this.conf) all.push(...this.#configured);
    for (const subnet of guessed) {
      if (!all.some((other) => startsIn(subnet, other) || startsIn(other, subnet))) all.push(subnet);
    }
    const text = JSON.stringify(all);
    if (text === this.#text) return false;
    this.#text = text;
    this.subnets = new SubnetTable(all);
    return true;
  }
}
