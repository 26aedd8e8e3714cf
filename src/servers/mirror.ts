import type { Query } from '../dhcp/exchange.js';
import { type Binding, isEnded, isReleased } from '../leases/binding.js';
import { expiresAt, INFINITE_LIFETIME, type Lease, sameClient } from '../leases/lease.js';
import type { BindingRules } from '../leases/rules/binding-rules.js';
import type { StoreChange } from '../leases/store/store.js';
import { BusyMap } from '../runtime/busy-map.js';
import { sleep, within } from '../runtime/clock.js';
import { messageOf } from '../runtime/errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { Signal } from '../runtime/signal.js';
import { throttled } from '../runtime/throttled.js';
import { CurrentAddress } from './current-address.js';
import { SHORTEST_LIFETIME } from './dnsmasq/ranges.js';
import { type LeaseCopy, LeaseRefused } from './local-server.js';

const RETRY_MS = 250;
/** How long a client's query waits for its lease to reach the server. */
const MAX_WAIT_MS = 500;
/** The server stamps its own copy of a lease a moment before the gate does. */
const EXPIRY_TOLERANCE_SECONDS = 2;
/** The store holds every lease a little beyond its end. More than this, and its clock and the wall's disagree. */
const HOLD_TOLERANCE_SECONDS = 5;
const WARNING_PERIOD_MS = 60_000;

const isShown = (binding: Binding | undefined): binding is Binding => binding !== undefined && !isEnded(binding);

function isSameLease(ours: Lease, theirs: Lease): boolean {
  const isSameHolder = ours.state === 'declined' ? theirs.state === 'declined' : sameClient(ours, theirs);
  return isSameHolder && Math.abs(expiresAt(ours) - expiresAt(theirs)) <= EXPIRY_TOLERANCE_SECONDS;
}

/**
 * Keeps an outside server's lease table equal to the store. It queues addresses, not changes, so the queue is never
 * longer than the store. The store alone keeps clients safe; a lagging copy only costs a second question.
 */
export class Mirror {
  /** Raised when the server's own leases have been taken in. */
  readonly adopted = new Signal();
  readonly #queue = new Set<string>();
  /** A Set's iterator goes on to later additions, and starting a new one after many deletions is slow. */
  #position = this.#queue.values();
  readonly #writing = new Map<string, Promise<void>>();
  /** What the server has granted and the gate is still recording, by address. */
  readonly #granted = new BusyMap<string, Lease>();
  /** Set beside a server that keeps one lease for each client. */
  readonly #current: CurrentAddress | undefined;
  /** Leases that dnsmasq has made longer than we asked. */
  readonly #roundedUp = new Set<string>();
  #workers = 0;
  #refill = 0;
  #isStopped = false;
  readonly #warn: (error: unknown, sentence: string) => void;

  constructor(
    private readonly copy: LeaseCopy | undefined,
    private readonly rules: BindingRules,
    /** Whether a lease of the server's belongs to this relationship. */
    private readonly isOurs: (lease: Lease) => boolean,
    private readonly runtime: Runtime,
  ) {
    this.#warn = throttled(runtime.clock, WARNING_PERIOD_MS, (error: unknown, sentence: string) =>
      runtime.log.warn({ cause: messageOf(error) }, sentence),
    );
    if (copy?.keepsOneLeasePerClient) this.#current = new CurrentAddress(rules, runtime.clock);
    if (copy) rules.store.changed.listen((change) => this.#follow(change));
  }

  /** A node must not serve before it knows the leases that its server gave out earlier. */
  get isReady(): boolean {
    return this.copy === undefined || this.rules.store.metadata.adopted;
  }

  get backlog(): number {
    return this.#queue.size + this.#writing.size;
  }

  get isBehind(): boolean {
    return this.backlog > 0;
  }

  /** Compares the whole table with the store, at first contact and whenever the server may have lost leases. */
  async refill(): Promise<void> {
    const refill = ++this.#refill;
    while (this.copy && refill === this.#refill && !this.#isStopped) {
      try {
        return await this.#compare(this.copy, refill);
      } catch (error) {
        this.#warn(error, "The local server's leases could not be read; trying again.");
        await sleep(this.runtime.clock, RETRY_MS);
      }
    }
  }

  /** The gate shows every query here, those for the partner too. */
  noteQuery(query: Query<unknown>): void {
    const address = query.kind === 'request' ? this.#current?.noteRequest(query) : undefined;
    if (address !== undefined) this.#enqueue(address);
  }

  /** A lease that the store records as the server made it, even as the partner's, need not be written back. */
  noteGranted(leases: Lease[]): void {
    if (!this.copy) return;
    for (const lease of leases) if (!this.#writing.has(lease.address)) this.#granted.set(lease.address, lease);
  }

  /** Must follow `noteGranted`, whatever became of the leases. */
  forgetGranted(leases: Lease[]): void {
    if (this.copy) for (const { address } of leases) this.#granted.delete(address);
  }

  /** Writes these addresses now if they are queued. */
  async settled(addresses: string[]): Promise<void> {
    const writes = addresses.flatMap((address) =>
      this.#queue.has(address) ? this.#write(address) : (this.#writing.get(address) ?? []),
    );
    if (writes.length > 0) await within(this.runtime.clock, MAX_WAIT_MS, Promise.allSettled(writes));
  }

  /** Makes the server agree with the store on these addresses, which takes back a lease that the gate withheld. */
  restore(addresses: string[]): Promise<void> {
    if (!this.copy) return Promise.resolve();
    for (const address of addresses) this.#queue.add(address);
    return this.settled(addresses);
  }

  stop(): void {
    this.#isStopped = true;
  }

  #follow({ address, previous, next, cause }: StoreChange): void {
    if (!next || cause === 'import' || next.change === previous?.change) return;
    // The server has just made this lease itself, unless a write of ours, for this address or this client, undoes it.
    const granted = this.#granted.get(address);
    const isFromServer = granted !== undefined && isSameLease(next.lease, granted);
    const isServersOwn = isFromServer && !isEnded(next) && next.lease.state === 'assigned';
    if (isServersOwn && !this.#writing.has(address) && !this.#current) return;
    // The server reclaims expired leases itself, and removes their DNS names when it does.
    const hasOnlyExpired = isEnded(next) && !isReleased(next) && next.generation === (previous ?? next).generation;
    const runsOn =
      this.#roundedUp.has(address) || this.#seemsToRun(isShown(previous) ? this.#shown(previous) : next.lease);
    if ((hasOnlyExpired && !runsOn) || (isEnded(next) && cause === 'partner' && !isShown(previous))) return;
    this.#enqueue(address);
  }

  async #compare(copy: LeaseCopy, refill: number): Promise<void> {
    const { store } = this.rules;
    const isFirstStart = !store.metadata.adopted;
    const agreed = new Set<string>();
    for await (const page of copy.list()) {
      if (refill !== this.#refill || this.#isStopped) return;
      for (const lease of page.filter(this.isOurs)) {
        const isLive = lease.state !== 'expired' && lease.state !== 'released';
        if (isFirstStart && isLive) this.rules.adopt(lease, 'import');
        const binding = store.get(lease.address);
        if (isShown(binding) && isLive && isSameLease(this.#shown(binding), lease)) agreed.add(lease.address);
        else if (binding && isLive && (isReleased(binding) || (isEnded(binding) && this.#seemsToRun(lease))))
          this.#enqueue(lease.address);
      }
    }
    store.leaseIndex.forEach((address, standing) => {
      if (standing === 'bound' && !agreed.has(address)) this.#enqueue(address);
    });
    if (!isFirstStart) return;
    store.note({ adopted: true });
    await store.flush();
    this.runtime.log.info({ leases: agreed.size }, `Adopted the local server's leases (${agreed.size}).`);
    this.adopted.emit();
  }

  /**
   * The lease as the server should have it. The store's clock stands still while the node is off and ignores a step of
   * the wall clock, so a lease may have to last longer there than it says.
   */
  #shown({ lease, heldUntil }: Binding): Lease {
    const heldMs = Math.min(heldUntil - this.rules.store.now(), lease.validLifetime * 1000);
    const lacking = Math.floor((heldMs - this.rules.remainingMs(lease)) / 1000);
    if (lacking <= HOLD_TOLERANCE_SECONDS || lease.validLifetime + lacking >= INFINITE_LIFETIME) return lease;
    return { ...lease, validLifetime: lease.validLifetime + lacking };
  }

  /** The server goes by the wall clock, so after a step back it would hold an ended lease for that much longer. */
  #seemsToRun(lease: Lease): boolean {
    return this.rules.remainingMs(lease) > 0;
  }

  #enqueue(address: string): void {
    this.#queue.add(address);
    if (this.copy && this.#workers < this.copy.concurrency) void this.#work();
  }

  async #work(): Promise<void> {
    this.#workers++;
    // The change that brought us here is still being announced.
    await undefined;
    while (this.#queue.size > 0 && !this.#isStopped) {
      const next = this.#position.next();
      if (next.done) this.#position = this.#queue.values();
      else await this.#write(next.value).catch(() => sleep(this.runtime.clock, RETRY_MS));
    }
    this.#workers--;
  }

  /** Writes for one address go one after another, and each sends what the store has by then. */
  #write(address: string): Promise<void> {
    this.#queue.delete(address);
    this.#granted.delete(address);
    const send = (): Promise<void> => this.#send(address);
    const write = (this.#writing.get(address)?.then(send, send) ?? send()).finally(() => {
      if (this.#writing.get(address) === write) this.#writing.delete(address);
    });
    this.#writing.set(address, write);
    return write;
  }

  async #send(address: string): Promise<void> {
    const binding = this.rules.store.get(address);
    const isLive = binding !== undefined && this.rules.isHeld(binding);
    const current = (isLive ? this.#current?.of(binding.lease) : this.#current?.displacedBy(address)) ?? address;
    if (current !== address) this.#enqueue(current);
    const lease = isLive && current === address ? this.#shown(binding) : undefined;
    if (lease && this.#current && this.rules.remainingMs(lease) < SHORTEST_LIFETIME * 1000)
      this.#roundedUp.add(address);
    else this.#roundedUp.delete(address);
    try {
      await (lease ? this.copy?.write(lease) : this.copy?.remove(address));
    } catch (error) {
      if (!(error instanceof LeaseRefused)) {
        this.#enqueue(address);
        throw error;
      }
      this.runtime.counters.add('server-leases-refused');
      this.#warn(error, 'The local server refused a lease. Check that both servers have the same subnets.');
    }
  }
}
