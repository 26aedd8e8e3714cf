import { Refused, Result } from '../kea/answer.js';
import type { Json } from '../kea/json.js';
import type { SubnetTable } from '../leases/subnets.js';
import type { DnsmasqConf } from '../servers/dnsmasq/conf.js';
import type { LocalServer } from '../servers/local-server.js';
import { ConfigTree } from './config-tree.js';
import type { Target } from './target.js';

const OBJECTION =
  "dnsmasq takes no configuration commands. Edit dnsmasq's file on both servers and restart it, then run tandem diff.";

const refuse = (): Promise<never> => Promise.reject(new Refused(OBJECTION, Result.unknownCommand));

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

type Dnsmasq = Pick<LocalServer<unknown>, 'health' | 'subnets'> & { conf?: DnsmasqConf | undefined };

const OPTION_LINES = ['dhcp-option', 'dhcp-option-force', 'dhcp-boot'];

/** Each line is named by its tags and its option. */
function optionsOf(conf: DnsmasqConf | undefined): Json[] {
  const lines = conf?.entries.filter(({ name }) => OPTION_LINES.includes(name)) ?? [];
  return lines.map(({ name, fields }) => {
    const tags = fields.findIndex((field) => !/^(?:tag|net|encap|vi-encap|vendor):/.test(field));
    const dataAt = name === 'dhcp-boot' ? tags : tags + 1;
    return { name: [name, ...fields.slice(0, dataAt)].join(' '), data: fields.slice(dataAt).join(',') };
  });
}

/** Can be compared with its partner, but not changed. */
export class DnsmasqTarget implements Target {
  readonly type = 'dnsmasq';
  #last: { table: SubnetTable; conf: Dnsmasq['conf']; tree: ConfigTree } | undefined;

  constructor(private readonly server: Dnsmasq) {}

  objection(): string {
    return OBJECTION;
  }

  async read(): Promise<ConfigTree> {
    const { health, subnets: table, conf } = this.server;
    // Were it reported as away, the partner would count on it to take the change once it is back.
    if (!health.healthy) return refuse();
    if (table !== this.#last?.table || conf !== this.#last.conf) {
      this.#last = {
        table,
        conf,
        tree: ConfigTree.of(4, { subnet4: subnetsOf(table), 'option-data': optionsOf(conf) }),
      };
    }
    return this.#last.tree;
  }

  readonly check = refuse;
  readonly write = refuse;
  readonly restore = refuse;
}
