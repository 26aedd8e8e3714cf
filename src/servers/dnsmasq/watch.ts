import { every } from '../../runtime/clock.js';
import { messageOf } from '../../runtime/errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { ownAddresses } from '../../sockets/interfaces.js';
import type { ServerEvents } from '../local-server.js';
import { FROZEN_TICKS, HealthRecord, PROBE_TICKS, TICK_MS } from '../relay/liveness.js';
import type { DnsmasqChannel } from './channel.js';
import type { DnsmasqLeaseCopy } from './lease-copy.js';
import type { DnsmasqNetworks } from './networks.js';
import { activityOf } from './process.js';

/** dnsmasq may leave its DHCP socket unread for 6 s, since a ping takes it 3 s and its disk may be slow. */
const LONGEST_STALL_TICKS = 120;
/** How often addresses and hosts files are looked at, and a failed start is tried again. */
const REFRESH_TICKS = 20;

/**
 * Follows a dnsmasq. It logs every query that it answers and may be told to ignore strangers, so it is not probed with
 * DHCP: it gets a byte to read, and the kernel's socket table shows whether it has read it.
 */
export class DnsmasqWatch {
  readonly health: HealthRecord;
  #events: ServerEvents | undefined;
  #stopTicking: (() => void) | undefined;
  #inode: string | undefined;
  #stage: 'new' | 'attaching' | 'attached' = 'new';
  #attachFault = '';
  #ticks = { all: 0, silent: 0, stalled: 0, nextAttach: 0 };
  #done = 0;
  #switches = '';

  constructor(
    private readonly channel: DnsmasqChannel,
    private readonly networks: DnsmasqNetworks,
    private readonly copy: DnsmasqLeaseCopy,
    private readonly runtime: Runtime,
  ) {
    this.health = new HealthRecord(`Waiting for dnsmasq on port ${channel.port}.`);
  }

  start(events: ServerEvents): void {
    this.#events = events;
    this.#stopTicking = every(this.runtime.clock, TICK_MS, () => this.#tick());
    this.#tick();
  }

  stop(): void {
    this.#events = undefined;
    this.#stopTicking?.();
  }

  #tick(): void {
    const { channel } = this;
    const ticks = this.#ticks;
    if (ticks.all++ % REFRESH_TICKS === 0 || channel.own.length === 0) this.#refresh();
    channel.pending.expire();
    if (this.#stage === 'attached' && channel.pending.takeLateReplies()) this.#events?.restarted();
    const socket = channel.look();
    if (socket?.inode !== this.#inode) this.#follow(socket?.inode);
    if (socket && this.#stage === 'new' && ticks.all >= ticks.nextAttach) void this.#attach(socket.inode);
    if (socket?.drained && ticks.all % PROBE_TICKS === 0) channel.nudge();

    if (channel.pending.done > this.#done) ticks.silent = ticks.stalled = 0;
    else if (++ticks.stalled < LONGEST_STALL_TICKS && this.#isAtWork()) ticks.silent = 0;
    this.#done = channel.pending.done;
    ticks.silent++;
    this.#publish();
  }

  #follow(inode: string | undefined): void {
    this.#inode = inode;
    this.#stage = 'new';
    this.#attachFault = `Waiting for dnsmasq on port ${this.channel.port}.`;
    this.#ticks.nextAttach = 0;
    void this.channel.detach();
  }

  /** While it waits for a ping, dnsmasq wakes four times a second; a frozen one does not. */
  #isAtWork(): boolean {
    const { pid, conf } = this.networks;
    if (pid === undefined) return this.channel.pendingDiscovers > 0 && !conf?.has('no-ping');
    const { busy, switches } = activityOf(pid);
    const hasRun = switches !== this.#switches;
    this.#switches = switches;
    return busy || hasRun;
  }

  async #attach(inode: string): Promise<void> {
    const { channel, networks } = this;
    if (channel.own.length === 0) return;
    this.#stage = 'attaching';
    let fault: string | undefined;
    try {
      // Until it reads its socket, dnsmasq may still be forking into the background.
      await channel.settled();
      networks.attach(inode);
      networks.refresh(ownAddresses(4));
      await channel.listenOn(channel.own[0] as string);
      await this.copy.load();
    } catch (error) {
      fault = messageOf(error);
    }
    if (inode !== this.#inode) return;
    if (fault === undefined) {
      this.#stage = 'attached';
      for (const warning of networks.warnings) this.runtime.log.warn({}, warning);
      this.#events?.changed();
      this.#events?.restarted();
    } else {
      this.#stage = 'new';
      this.#attachFault = fault;
      this.#ticks.nextAttach = this.#ticks.all + REFRESH_TICKS;
    }
    this.#publish();
  }

  #refresh(): void {
    try {
      const own = ownAddresses(4);
      this.channel.own = own.map(({ address }) => address);
      if (this.#stage === 'attached' && this.networks.refresh(own)) this.#events?.changed();
    } catch (error) {
      this.runtime.log.debug({ reason: messageOf(error) }, "A change to dnsmasq's hosts could not be read.");
    }
  }

  #fault(): string | undefined {
    const { port, own } = this.channel;
    if (this.#inode === undefined) {
      return `dnsmasq does not listen on port ${port}. Start it with bind-interfaces and dhcp-alternate-port=${port},${port + 1}.`;
    }
    if (own.length === 0) return 'This host has no IPv4 address to reach dnsmasq on. Bring its interface up.';
    if (this.#ticks.silent >= FROZEN_TICKS) {
      return `dnsmasq has stopped reading port ${port}. See its log, and restart it if it hangs.`;
    }
    return this.#stage === 'attached' ? this.networks.fault : this.#attachFault;
  }

  #publish(): void {
    if (!this.#events) return;
    if (this.health.set('dnsmasq', { fault: this.#fault(), warnings: this.networks.warnings })) this.#events.changed();
  }
}
