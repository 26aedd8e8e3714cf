import type { Query, Reply } from '../../dhcp/exchange.js';
import type { SubnetTable } from '../../leases/subnets.js';
import type { Runtime } from '../../runtime/runtime.js';
import { oncePer } from '../../runtime/throttled.js';
import type { Hints, LocalServer, ServerEvents, ServerHealth } from '../local-server.js';
import type { EmbeddedSettings } from '../settings.js';
import { type Network, Networks } from './networks.js';

const WARNING_PERIOD_MS = 60_000;

/** What both families' embedded servers share. They keep no leases: the pair's store is their table. */
export abstract class EmbeddedServer<Message> implements LocalServer<Message> {
  readonly type = 'embedded';
  readonly health: ServerHealth = { healthy: true, reason: 'The embedded server is running.' };
  readonly copy = undefined;
  protected networks: Networks;
  #events: ServerEvents | undefined;
  readonly #isWarningDue: (counter: string) => boolean;

  constructor(
    settings: EmbeddedSettings,
    private readonly runtime: Runtime,
  ) {
    this.networks = new Networks(settings.subnets);
    this.#isWarningDue = oncePer(runtime.clock, WARNING_PERIOD_MS);
  }

  get subnets(): SubnetTable {
    return this.networks.table;
  }

  async start(events: ServerEvents): Promise<void> {
    this.#events = events;
    events.changed();
  }

  reconfigure(settings: EmbeddedSettings): void {
    this.networks = new Networks(settings.subnets);
    this.#events?.changed();
  }

  async ask(query: Query<Message>, hints: Hints): Promise<Reply<Message> | undefined> {
    try {
      return query.recipient === 'another' ? undefined : this.answer(query, hints);
    } catch (error) {
      this.warn('embedded-server-failed', { err: error }, 'A query went unanswered because of a fault in Tandem.');
      return undefined;
    }
  }

  async stop(): Promise<void> {
    this.#events = undefined;
  }

  protected abstract answer(query: Query<Message>, hints: Hints): Reply<Message> | undefined;

  protected networkOf({ link }: Query<Message>, directInterface: string | undefined): Network | undefined {
    const network = this.networks.select(link, directInterface);
    if (!network)
      this.warn(
        'subnet-selection-failed',
        { link },
        'A query came from a link that no subnet covers; add a subnet for it, or a "relay" or "interface" entry.',
      );
    return network;
  }

  /** Counts every time, but logs at most once a minute. */
  protected warn(counter: string, fields: object, sentence: string): void {
    this.runtime.counters.add(counter);
    if (this.#isWarningDue(counter)) this.runtime.log.warn(fields, sentence);
  }
}
