import { type Subnet, SubnetTable } from '../leases/subnets.js';
import type { RelationshipSettings } from '../replication/settings.js';
import type { LeaseCopy } from '../servers/local-server.js';

/** Which relationship has which of the local server's subnets. Made anew whenever they change. */
export class SubnetShares {
  readonly #tables = new Map<RelationshipSettings, SubnetTable>();

  constructor(
    readonly subnets: SubnetTable,
    private readonly relationships: RelationshipSettings[],
  ) {
    for (const relationship of relationships) {
      const own = subnets.all.filter((subnet) => this.ownerOf(subnet) === relationship);
      this.#tables.set(relationship, own.length === subnets.all.length ? subnets : new SubnetTable(own));
    }
  }

  /** A sentence for each subnet that nobody here would serve. */
  get warnings(): string[] {
    const names = this.relationships.map(({ self }) => self.name).join(', ');
    return this.subnets.all
      .filter((subnet) => !this.ownerOf(subnet))
      .map(({ prefix, haServerName }) => {
        const cause = haServerName === undefined ? 'it names no relationship' : `no peer is called ${haServerName}`;
        return `Clients of ${prefix} get no answer here: ${cause}. Set "ha-server-name" in its "user-context" to one of: ${names}.`;
      });
  }

  /** A lone relationship has every subnet. In a hub, `ha-server-name` names a peer of the one that has it. */
  ownerOf(subnet: Subnet | undefined): RelationshipSettings | undefined {
    const wanted = subnet?.haServerName;
    if (wanted === undefined) return this.relationships.length === 1 ? this.relationships[0] : undefined;
    return this.relationships.find(({ peers }) => peers.some(({ name }) => name === wanted));
  }

  of(relationship: RelationshipSettings): SubnetTable {
    return this.#tables.get(relationship) as SubnetTable;
  }
}

/** The server's lease table as one relationship may change it. A partner can send any address, even another's. */
export function confinedTo(copy: LeaseCopy, isForeign: (address: string) => boolean): LeaseCopy {
  return {
    keepsOneLeasePerClient: copy.keepsOneLeasePerClient === true,
    concurrency: copy.concurrency,
    list: () => copy.list(),
    write: (lease) => (isForeign(lease.address) ? Promise.resolve() : copy.write(lease)),
    remove: (address) => (isForeign(address) ? Promise.resolve() : copy.remove(address)),
  };
}
