import { UserError } from '../../runtime/errors.js';
import { activePeers } from '../peers.js';
import { fromReportRow } from '../tandem/messages.js';
import type { PeerSettings } from '../transport/peer.js';
import type { PeerTransport } from '../transport/transport.js';
import { type ActiveNode, BackupPeer } from './backup-peer.js';
import type { Copy } from './messages.js';
import type { OtherPeerParts } from './other-peer.js';
import { SourcePeer } from './source-peer.js';

export interface BackupsParts extends Omit<OtherPeerParts, 'peer' | 'transport'> {
  connect(peer: PeerSettings): PeerTransport;
  node: ActiveNode;
}

/** A relationship's backups: the ones that this server feeds, or, if it is one, the servers that feed it. */
export class Backups {
  readonly #backups: BackupPeer[] = [];
  readonly #sources: SourcePeer[] = [];

  constructor(private readonly parts: BackupsParts) {
    const { settings, connect, node } = parts;
    const partsFor = (peer: PeerSettings): OtherPeerParts => ({ ...parts, peer, transport: connect(peer) });
    if (settings.self.role === 'backup') {
      const standDown = (name: string): void => this.standDown(name);
      this.#sources = activePeers(settings).map((peer) => new SourcePeer(partsFor(peer), standDown));
    } else if (settings.sendLeaseUpdates) {
      const backups = settings.peers.filter(({ role }) => role === 'backup');
      this.#backups = backups.map((peer) => new BackupPeer(partsFor(peer), node));
    }
  }

  get status() {
    return this.#peers.map(({ status }) => status);
  }

  get isPromoted(): boolean {
    return this.#sources.length > 0 && this.parts.store.metadata.standIn?.promoted === true;
  }

  /** Why a server that has just started must not serve yet. */
  get obstacle(): string | undefined {
    const awaited = this.#backups.find(({ isUnknown, isOwing }) => isUnknown || isOwing);
    if (!awaited) return undefined;
    return awaited.isOwing && this.parts.node.awaitsPartner()
      ? `This server waits for its partner to answer or fail, and then takes the leases of the backup ${awaited.name}.`
      : `This server is finding out which leases the backup ${awaited.name} has given out.`;
  }

  get #peers(): (BackupPeer | SourcePeer)[] {
    return [...this.#backups, ...this.#sources];
  }

  start(): void {
    for (const peer of this.#peers) peer.start();
    this.parts.changed();
  }

  stop(): void {
    for (const peer of this.#peers) peer.stop();
  }

  /** For `wait-backup-ack`: resolves to whether every backup has stored every change so far. */
  async confirm(): Promise<boolean> {
    return (await Promise.all(this.#backups.map(({ stream }) => stream.delivered()))).every(Boolean);
  }

  /** Stores an active server's page, and resolves to how far this backup has come. */
  async take({ 'server-name': name, page }: Copy): Promise<number> {
    const { store } = this.parts;
    this.#requireSource(name);
    for (const row of page.bindings) this.parts.merger.copy(fromReportRow(row));
    const key = `copy:${name}`;
    const known = store.metadata.cursors[key];
    const before = known?.storeId === page.from ? known.change : 0;
    const change = page.after <= before ? page.through : before;
    store.note({ cursors: { ...store.metadata.cursors, [key]: { storeId: page.from, change } } });
    await store.flush();
    return change;
  }

  async promote(): Promise<void> {
    const { feed, runtime, changed } = this.parts;
    const { store } = feed;
    if (this.#sources.length === 0) throw new UserError('Only a server with the role backup can be promoted.');
    const alive = this.#sources.find(({ last, isUnknown }) => last !== undefined || isUnknown);
    if (alive) {
      throw new UserError(`${alive.name} still answers. Promote a backup only when every active server is off.`);
    }
    const { standIn, lastChange } = store.metadata;
    // An active server may have yet to fetch what an earlier promotion gave out.
    store.note({ standIn: { promoted: true, after: standIn?.after ?? lastChange, through: lastChange } });
    await store.flush();
    runtime.log.warn(
      {},
      'An operator has promoted this backup. It serves every client until an active server returns.',
    );
    changed();
  }

  standDown(returned: string): void {
    const { feed, runtime, changed } = this.parts;
    const { store } = feed;
    const { standIn, lastChange } = store.metadata;
    this.#requireSource(returned);
    if (!standIn?.promoted) return;
    store.note({ standIn: { ...standIn, promoted: false, through: lastChange } });
    runtime.log.info({ peer: returned }, `${returned} is back, so this server is a backup again.`);
    changed();
  }

  #requireSource(wanted: string): void {
    if (this.#sources.some(({ name }) => name === wanted)) return;
    throw new UserError(`This server is no backup of ${JSON.stringify(wanted)}. Give every server the same peers.`);
  }
}
