// Two real stores on one simulated clock, joined by a line that a test may slow, cut or tamper with.
import { Allocator } from '../../../src/leases/allocation/allocator.js';
import { BindingRules } from '../../../src/leases/rules/binding-rules.js';
import { Merger } from '../../../src/leases/rules/merger.js';
import { SYNCED } from '../../../src/leases/store/metadata.js';
import { LeaseStore } from '../../../src/leases/store/store.js';
import { summaryOf } from '../../../src/leases/store/summary.js';
import { ChangeFeed } from '../../../src/replication/tandem/change-feed.js';
import { TandemLink } from '../../../src/replication/tandem/link.js';
import { fetchShape, UPDATE_COMMAND, updateShape } from '../../../src/replication/tandem/messages.js';
import { answerFetch, answerUpdate } from '../../../src/replication/tandem/responder.js';
import { syncFromTandem } from '../../../src/replication/tandem/sync.js';
import { UpdateStream } from '../../../src/replication/tandem/update-stream.js';
import { sleep } from '../../../src/runtime/clock.js';
import { Counters } from '../../../src/runtime/runtime.js';
import { Time } from '../../simulation/world/time.js';
import { leaseAt } from '../leases/support.js';

export const START_MS = Date.UTC(2030, 0, 1);

/** Even hosts are the primary's. */
export const at = (host) => `10.0.${host >> 8}.${host & 255}`;
export const mac = (client) => `02:00:00:00:${client.toString(16).padStart(4, '0').replace(/^../, '$&:')}`;
export const leaseOf = (host, client = host, fields = {}) => leaseAt(at(host), { hwAddress: mac(client), ...fields });
export const addressesIn = (page) => page.bindings.map(([[address]]) => address);

/** Shows how a promise stands, without waiting for it. */
export function watch(promise) {
  const seen = { value: 'pending' };
  promise.then(
    (value) => Object.assign(seen, { value }),
    (error) => Object.assign(seen, { value: 'rejected', cause: error.message }),
  );
  return seen;
}

/** Gives the list to which each emission of the signal is added. */
export function emissions(signal) {
  const seen = [];
  signal.listen((...values) => seen.push(values));
  return seen;
}

class MemoryDisk {
  commitMs = 0;

  constructor(clock, bindings = new Map(), metadata = undefined) {
    Object.assign(this, { clock, bindings, metadata });
  }

  snapshot = () => new MemoryDisk(this.clock, new Map(this.bindings), this.metadata);
  readMetadata = () => this.metadata;
  read = (address) => this.bindings.get(address);
  summaries = () => [...this.bindings.values()].map(summaryOf);

  async commit(bindings, metadata) {
    if (this.commitMs > 0) await sleep(this.clock, this.commitMs);
    if (this.isFull) throw new Error('is full');
    for (const [address, binding] of bindings) {
      if (binding) this.bindings.set(address, binding);
      else this.bindings.delete(address);
    }
    this.metadata = metadata;
  }
}

const overWire = (json) => JSON.parse(JSON.stringify(json));

/** One node's calls to the other. `delayMs` is for each way. */
class Line {
  calls = [];
  delayMs = 0;
  isCut = false;
  editAnswer = (answer) => answer;

  constructor(node) {
    this.node = node;
  }

  send(command, args, { timeoutMs, signal }) {
    const { clock } = this.node.runtime;
    this.calls.push({ command, args: overWire(args), timeoutMs, signal, atMs: clock.monotonicMs() });
    return new Promise((resolve, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason));
      clock.setTimeout(() => reject(new Error('No answer came in time.')), timeoutMs);
      this.#call(command, overWire(args)).then(resolve, reject);
    });
  }

  async #call(command, args) {
    if (this.isCut) throw new Error('The line is cut.');
    const { delayMs, node } = this;
    await sleep(node.runtime.clock, delayMs);
    const { partner } = node;
    const answer = await (command === UPDATE_COMMAND ? partner.answerUpdate(args) : partner.answerFetch(args));
    await sleep(node.runtime.clock, delayMs);
    return { result: 0, arguments: this.editAnswer(overWire(answer)) };
  }
}

export class TestNode {
  logged = [];
  #ids = 0;

  constructor(time, side, { family = 4, ...settings } = {}) {
    const clock = {
      wallMs: () => START_MS + time.now,
      monotonicMs: () => time.now,
      setTimeout: (callback, delayMs) => time.after(delayMs, callback),
      clearTimeout: (timer) => time.cancel(timer),
    };
    const write = (level) => (fields, sentence) => this.logged.push({ level, ...fields, sentence });
    const log = Object.fromEntries(['debug', 'info', 'warn', 'error'].map((level) => [level, write(level)]));
    Object.assign(this, { side, family, runtime: { clock, log, counters: new Counters() }, line: new Line(this) });
    this.settings = {
      self: { name: `server${side + 1}` },
      sendLeaseUpdates: true,
      syncPageLimit: 1000,
      syncTimeoutMs: 60_000,
      maxResponseDelayMs: 750,
      ...settings,
    };
    this.startOn(new MemoryDisk(clock));
  }

  startOn(disk) {
    const { clock } = this.runtime;
    const newId = () => `${this.settings.self.name}-${++this.#ids}`;
    this.disk = disk;
    this.store = new LeaseStore(disk, clock, { side: this.side, newId });
    this.rules = new BindingRules(this.store, clock);
    this.allocator = new Allocator(this.rules, clock);
    this.feed = new ChangeFeed(this.rules, new Merger(this.rules, this.family));
    return this.store.flush();
  }

  restart = () => this.startOn(this.disk.snapshot());
  loseStore = () => this.startOn(new MemoryDisk(this.runtime.clock));

  get metadata() {
    return this.store.metadata;
  }

  get id() {
    return this.metadata.storeId;
  }

  get epoch() {
    return this.metadata.epochs.at(-1)[0];
  }

  bind(...hosts) {
    for (const host of hosts) this.rules.grant(leaseOf(host), 'bind', 'client');
  }

  holderOf = (host) => this.allocator.holderOf(at(host))?.hwAddress;
  count = (name) => this.runtime.counters.get(name);
  answerUpdate = (update) => answerUpdate(this.feed, this.allocator, updateShape.parse(update));
  answerFetch = (fetch) => answerFetch(this.feed, fetchShape.parse(fetch));
  newLink = () => new TandemLink(this.#parts, this.settings.maxResponseDelayMs);
  newStream = (progressed = () => {}) => new UpdateStream(this.#parts, this.settings.maxResponseDelayMs, progressed);

  newSync = ({ everything = false } = {}) => syncFromTandem(this.#parts, everything);

  get #parts() {
    return { feed: this.feed, transport: this.line, settings: this.settings, runtime: this.runtime };
  }

  /** What this node would send the partner unasked. */
  pageAfter = (after, limit = 1000) => this.feed.read(this.metadata.partnerStoreId, after, limit);

  /** The part of this node's answer to a heartbeat that replication reads. */
  heartbeat({ state = 'load-balancing', ...fields } = {}) {
    const { lastChange, partnerStoreId, received } = this.store.committedMetadata;
    const tandem = {
      'store-id': this.id,
      change: this.feed.lastNeeded,
      'committed-change': lastChange,
      'partner-store-id': partnerStoreId,
      received,
      'accepts-updates': true,
      'partner-failure': null,
      epochs: this.feed.epochs,
    };
    return { state, tandem: { ...tandem, ...fields } };
  }
}

/** A primary and a secondary with empty stores, which have synced unless `haveMet` is false. */
export async function pair({ haveMet = true, ...settings } = {}) {
  const time = new Time();
  const [one, two] = [0, 1].map((side) => new TestNode(time, side, settings));
  [one.partner, two.partner] = [two, one];
  for (const { store, partner } of haveMet ? [one, two] : []) {
    store.note({ ...SYNCED, partnerStoreId: partner.id, partnerEpoch: { id: partner.epoch, change: 0 } });
  }
  await time.advance(0);
  return { time, one, two };
}
