import { familyOf } from '../../dhcp/address.js';
import { Option4, Type4 } from '../../dhcp/v4/codes.js';
import type { Message4 } from '../../dhcp/v4/message.js';
import { fitsDnsmasq, parseDnsmasqLeases } from '../../leases/formats/dnsmasq.js';
import { expiresAt, INFINITE_LIFETIME, type Lease, sameClient } from '../../leases/lease.js';
import { sleep } from '../../runtime/clock.js';
import { messageOf, UserError } from '../../runtime/errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { quoted, readTextFile } from '../../runtime/text-file.js';
import { type LeaseCopy, LeaseRefused } from '../local-server.js';
import type { DnsmasqChannel } from './channel.js';
import { LeaseTable } from './lease-table.js';
import type { DnsmasqNetworks } from './networks.js';
import { type Marks, marksForTags, replayedInform, replayedRelease, replayedRequest, shortName } from './replay.js';

/** dnsmasq rewrites and flushes its whole lease file for each change. After this much work it gets a rest. */
const WORK_MS = 30;
const REST_MS = 10;
/** A replay takes a moment, so dnsmasq's expiry is never exactly the store's. */
const EXPIRY_SLACK_SECONDS = 5;

function isAlike(held: Lease, lease: Lease): boolean {
  const bothInfinite = held.validLifetime === INFINITE_LIFETIME && lease.validLifetime === INFINITE_LIFETIME;
  return (
    sameClient(held, lease) &&
    (bothInfinite || Math.abs(expiresAt(held) - expiresAt(lease)) <= EXPIRY_SLACK_SECONDS) &&
    (lease.hostname === '' || shortName(held.hostname) === shortName(lease.hostname))
  );
}

export class DnsmasqLeaseCopy implements LeaseCopy {
  /** dnsmasq serves in order, so a client waits behind one write at most. */
  readonly concurrency = 1;
  readonly keepsOneLeasePerClient = true;
  /** Every change to dnsmasq's leases passes through Tandem, so its file need not be read for each. */
  table = new LeaseTable();
  #workedMs = 0;

  constructor(
    private readonly leaseFile: string,
    private readonly channel: DnsmasqChannel,
    private readonly networks: DnsmasqNetworks,
    private readonly runtime: Runtime,
  ) {}

  /** Reads dnsmasq's leases, and learns the networks of any that its configuration does not explain. */
  async load(): Promise<void> {
    const unanswered = new Set<string>();
    for (const lease of await this.#readFile()) {
      const neighbourhood = lease.address.replace(/\d+$/, '');
      if (this.networks.subnets.containing(lease.address) || unanswered.has(neighbourhood)) continue;
      const reply = await this.#exchange(lease, () => replayedInform(lease));
      if (!reply || !this.networks.learn(reply, lease.address)) unanswered.add(neighbourhood);
    }
  }

  async *list(): AsyncIterable<Lease[]> {
    // A lease in a range that has since been removed belongs to no subnet, and dnsmasq will not renew it.
    yield (await this.#readFile()).filter((lease) => lease.subnetId !== 0);
  }

  async write(lease: Lease): Promise<void> {
    if (!fitsDnsmasq(lease) || this.#secondsLeft(lease) <= 0) return this.remove(lease.address);
    const held = this.table.at(lease.address);
    if (held && isAlike(held, lease)) return;
    await this.#paced(() => this.#put(lease));
  }

  async remove(address: string): Promise<void> {
    const held = this.table.at(address);
    if (!held) return;
    await this.#paced(async () => {
      await this.#release(held);
      await this.channel.settled();
    });
  }

  async #put(lease: Lease): Promise<void> {
    let reply = await this.#replay(lease);
    if (reply?.type !== Type4.ack) {
      // The address may be held by a client whose reply we missed.
      await this.#readFile();
      reply = await this.#replay(lease);
    }
    if (reply?.type === Type4.ack) return;
    if (!reply) await this.channel.settled();
    const why = reply
      ? `it says ${quoted(reply.option(Option4.message)?.toString('latin1') ?? '')}`
      : 'it ignores the client, or has no range for the address';
    throw new LeaseRefused(`dnsmasq does not take the lease of ${lease.address}: ${why}.`);
  }

  /** A RELEASE gets no reply. dnsmasq works in order, so any later query finds the address free. */
  async #release(held: Lease): Promise<void> {
    const marks = this.#marksFor(held);
    await Promise.all(this.#waysTo(held).map((via) => this.channel.send(replayedRelease(held, via, marks), via)));
    this.table.delete(held.address);
  }

  async #replay(lease: Lease): Promise<Message4 | undefined> {
    const held = this.table.at(lease.address);
    if (held && !sameClient(held, lease)) await this.#release(held);
    const seconds = Math.max(1, this.#secondsLeft(lease));
    const reply = await this.#exchange(lease, (via) => replayedRequest(lease, seconds, via, this.#marksFor(lease)));
    if (reply?.type === Type4.ack) this.table.set(lease);
    return reply;
  }

  async #exchange(lease: Lease, build: (via: string) => Message4): Promise<Message4 | undefined> {
    for (const via of this.#waysTo(lease)) {
      const reply = await this.channel.exchange(build(via), via);
      if (reply) return reply;
    }
    return undefined;
  }

  /** Through the interface that the client is on, if it is on one of ours: a range may demand that interface's tag. */
  #waysTo({ address }: Lease): readonly string[] {
    const { subnets } = this.networks;
    const subnet = subnets.containing(address);
    const local = subnet && this.channel.own.find((own) => subnets.containing(own) === subnet);
    return local ? [local] : this.channel.ways;
  }

  #marksFor({ address }: Lease): Marks {
    return marksForTags(this.networks.subnets.poolOf(address)?.classes ?? [], this.networks.conf);
  }

  #secondsLeft(lease: Lease): number {
    if (lease.validLifetime === INFINITE_LIFETIME) return INFINITE_LIFETIME;
    return Math.min(expiresAt(lease) - this.#nowSeconds(), INFINITE_LIFETIME - 1);
  }

  #nowSeconds(): number {
    return Math.floor(this.runtime.clock.wallMs() / 1000);
  }

  /** dnsmasq rewrites the file in place, so it is whole only between two queries. */
  #readFile(): Promise<Lease[]> {
    return this.channel.whileIdle(() => {
      try {
        const text = readTextFile(this.leaseFile, 'latin1');
        const all = parseDnsmasqLeases(text, this.leaseFile, this.#nowSeconds(), this.networks.subnets);
        const leases = all.filter(({ address }) => familyOf(address) === 4);
        this.table = new LeaseTable(leases);
        return leases;
      } catch (error) {
        throw new UserError(`${messageOf(error)} "lease-file" must be dnsmasq's dhcp-leasefile.`);
      }
    });
  }

  async #paced(work: () => Promise<void>): Promise<void> {
    const { clock } = this.runtime;
    if (this.#workedMs >= WORK_MS) {
      this.#workedMs = 0;
      await sleep(clock, REST_MS);
    }
    const startedAt = clock.monotonicMs();
    await work().finally(() => {
      this.#workedMs += clock.monotonicMs() - startedAt;
    });
  }
}
