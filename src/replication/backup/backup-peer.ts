import { z } from 'zod';
import { readShape } from '../../runtime/shape.js';
import type { Heartbeat } from '../heartbeat.js';
import { FETCH_COMMAND, type Fetch, fromReportRow, pageShape } from '../tandem/messages.js';
import { argumentsOf, COMMAND_TIMEOUT_MS } from '../transport/transport.js';
import { CopyStream } from './copy-stream.js';
import { STAND_DOWN_COMMAND } from './messages.js';
import { OtherPeer, type OtherPeerParts } from './other-peer.js';
import { sendToKea, sendToTandem } from './page-senders.js';
import { Restore } from './restore.js';

const keaProcessShape = z.object({ pid: z.number(), uptime: z.number() });

/** What decides when a server takes leases from a backup. */
export interface ActiveNode {
  canServe(): boolean;
  awaitsPartner(): boolean;
  partnerHasLeases(): boolean;
}

/** A backup, as an active server sees it. */
export class BackupPeer extends OtherPeer {
  readonly stream: CopyStream;
  /** It has served clients, and their leases are not all here yet. */
  #hasServed = false;
  readonly #restore = new Restore(() => !this.parts.store.metadata.established && !this.node.partnerHasLeases());
  #storeId: string | undefined;
  #keaProcess: z.infer<typeof keaProcessShape> | undefined;

  constructor(
    parts: OtherPeerParts,
    private readonly node: ActiveNode,
  ) {
    super(parts);
    this.stream = new CopyStream(parts.store, parts.runtime.clock, (cause) => this.fail(cause));
  }

  get behind(): number | undefined {
    const { cursor } = this.stream;
    return cursor === undefined ? undefined : this.parts.store.leaseIndex.countAfter(cursor, Infinity);
  }

  /** It has leases that this server must know before it serves. */
  get isOwing(): boolean {
    return this.#hasServed || this.#restore.isDue;
  }

  protected async follow({ tandem, state }: Heartbeat): Promise<void> {
    if (tandem ? tandem.role !== 'backup' : state !== 'backup' && state !== 'waiting') {
      throw new Error(`${this.name} is not configured as a backup. Give every server the same list of peers.`);
    }
    if (tandem) this.#restore.consider(tandem.leases);
    if (tandem && this.#restore.isDue && !this.node.awaitsPartner()) await this.#restoreFrom(tandem['store-id']);
    if (tandem?.['stand-in']) await this.#takeBack(tandem['store-id'], tandem['stand-in']);
    const isNew = tandem ? tandem['store-id'] !== this.#storeId : await this.#hasKeaRestarted();
    this.#storeId = tandem?.['store-id'];
    if (isNew) this.stream.cursor = undefined;
    if (this.last && (isNew || !this.stream.isOpen)) this.stream.open((tandem ? sendToTandem : sendToKea)(this.parts));
  }

  protected lost(): void {
    this.#restore.fail();
    this.#hasServed = false;
    this.stream.close();
  }

  async #call(command: string, args: object, timeoutMs = COMMAND_TIMEOUT_MS): Promise<unknown> {
    return argumentsOf(command, await this.parts.transport.send(command, args, { timeoutMs }));
  }

  /** Kea cannot say what it holds, so each new process of it is sent everything. */
  async #hasKeaRestarted(): Promise<boolean> {
    const before = this.#keaProcess;
    const now = readShape(keaProcessShape, await this.#call('status-get', {}), "the backup's status");
    this.#keaProcess = now;
    return before === undefined || before.pid !== now.pid || before.uptime > now.uptime;
  }

  async #restoreFrom(storeId: string): Promise<void> {
    this.#restore.stage = 'begun';
    await this.#fetchAfter(storeId, 0);
    await this.parts.store.flush();
    this.parts.rules.trustImports();
    this.#restore.stage = 'over';
    this.parts.runtime.log.info({ peer: this.name }, `Filled the new store from the backup ${this.name}.`);
  }

  /** The backup serves until most of its leases are here, then stands down, and the rest follow. */
  async #takeBack(storeId: string, standIn: { promoted: boolean; after: number; through: number }): Promise<void> {
    const { store, settings, runtime } = this.parts;
    const key = `backup:${this.name}`;
    const known = store.metadata.cursors[key];
    let cursor = Math.max(standIn.after, known?.storeId === storeId ? known.change : 0);
    this.#hasServed = standIn.promoted || cursor < standIn.through;
    if (!this.#hasServed || !this.node.canServe() || this.node.awaitsPartner()) return;
    if (standIn.promoted) {
      cursor = await this.#fetchAfter(storeId, cursor);
      await this.#call(STAND_DOWN_COMMAND, { 'server-name': settings.self.name });
    }
    cursor = await this.#fetchAfter(storeId, cursor);
    store.note({ cursors: { ...store.metadata.cursors, [key]: { storeId, change: cursor } } });
    await store.flush();
    this.#hasServed = false;
    runtime.log.info({ peer: this.name }, `Took over the leases that the promoted backup ${this.name} gave out.`);
  }

  async #fetchAfter(from: string, cursor: number): Promise<number> {
    const { merger, store, settings } = this.parts;
    const fetch: Fetch = {
      'server-name': settings.self.name,
      'store-id': null,
      from,
      after: cursor,
      limit: settings.syncPageLimit,
    };
    for (;;) {
      const answer = await this.#call(FETCH_COMMAND, fetch, settings.syncTimeoutMs);
      const page = readShape(pageShape, answer, "the backup's page");
      // Only the partner can acknowledge an ending, so the backup's are left out and those leases run out here.
      for (const report of page.bindings.map(fromReportRow)) if (!report.ended) merger.takeFromBackup(report);
      // To the store they look as if they came from the partner, which may not have them.
      store.note({ resendThrough: store.metadata.lastChange });
      if (page.left === 0) return page.through;
      fetch.after = page.through;
    }
  }
}
