import type { SubnetTable } from '../leases/subnets.js';
import { Result } from '../peer/transport.js';
import { UserError } from '../runtime/errors.js';
import type { LocalServer } from '../servers/local-server.js';
import { type Json, Layout } from './layout.js';
import { Refused } from './overlay.js';
import type { Target } from './target.js';

const OBJECTION =
  "dnsmasq takes no configuration commands. Edit dnsmasq's file on both servers and restart it, then run tandem diff.";

const subnetsOf = (table: SubnetTable): Json[] =>
  table.all.map(({ id, prefix, pools, reservations, validLifetime }) => ({
    id,
    subnet: prefix,
    'valid-lifetime': validLifetime,
    pools: pools.map(({ first, last, classes }) => ({ pool: `${first} - ${last}`, 'client-classes': classes })),
    reservations: reservations.map(({ address, hwAddress, clientId }) => ({
      'ip-address': address,
      ...(hwAddress ? { 'hw-address': hwAddress } : { 'client-id': clientId }),
    })),
  }));

/** Can be compared with its partner, but not changed. */
export class DnsmasqTarget implements Target {
  readonly type = 'dnsmasq';
  #last: { table: SubnetTable; layout: Layout } | undefined;

  constructor(private readonly server: Pick<LocalServer<unknown>, 'health' | 'subnets'>) {}

  objection(): string {
    return OBJECTION;
  }

  async read(): Promise<Layout> {
    const { health, subnets: table } = this.server;
    if (!health.healthy) throw new UserError(health.reason);
    if (table !== this.#last?.table) this.#last = { table, layout: Layout.of(4, { subnet4: subnetsOf(table) }) };
    return this.#last.layout;
  }

  check(): Promise<void> {
    return Promise.reject(new Refused(OBJECTION, Result.unknownCommand));
  }

  write(): Promise<void> {
    return this.check();
  }

  restore(): Promise<void> {
    return this.check();
  }
}
