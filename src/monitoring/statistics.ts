/** Kea's statistics commands, answered from the gate's counters and the store. */
import { z } from 'zod';
import { type Call, type Command, command, type Node, noArguments } from '../control/command.js';
import { orInSharedDatabase } from '../control/commands/core.js';
import { addressToBigInt, type Family } from '../dhcp/address.js';
import type { Relationship } from '../ha/relationship.js';
import type { Service } from '../ha/service.js';
import { Result } from '../kea/answer.js';
import { isJsonMap } from '../kea/json.js';
import type { Pool, Subnet } from '../leases/subnets.js';
import { counted } from '../runtime/words.js';
import { KeaServer } from '../servers/kea/server.js';
import { Census, noLeases } from './census.js';

/** Shown as 0 before their first packet, as Kea shows them. */
export const PACKET_TYPES = {
  4: { received: ['discover', 'request', 'release', 'decline', 'inform'], sent: ['offer', 'ack', 'nak'] },
  6: { received: ['solicit', 'request', 'renew', 'rebind', 'release', 'decline'], sent: ['advertise', 'reply'] },
};

const COLUMNS = {
  4: ['total-addresses', 'cumulative-assigned-addresses', 'assigned-addresses', 'declined-addresses'],
  6: [
    ...['total-nas', 'cumulative-assigned-nas', 'assigned-nas', 'declined-addresses'],
    ...['total-pds', 'cumulative-assigned-pds', 'assigned-pds'],
  ],
};

const keaTimestamp = (ms: number): string => `${new Date(ms).toISOString().slice(0, -1).replace('T', ' ')}000`;

function capacity(pools: Pool[]): number {
  const sizeOf = ({ first, last, delegatedLength = 128 }: Pool): bigint =>
    ((addressToBigInt(last) - addressToBigInt(first)) >> BigInt(128 - delegatedLength)) + 1n;
  return Number(pools.reduce((sum, pool) => sum + sizeOf(pool), 0n));
}

class Statistics {
  readonly #censuses: Map<Relationship, Census>;

  constructor(node: Node) {
    const relationships = node.services.flatMap((service) => service.relationships);
    this.#censuses = new Map(relationships.map((relationship) => [relationship, new Census(relationship)]));
  }

  /** The subnet's id, then its `COLUMNS`, in the order of the ids. */
  async rows(service: Service): Promise<number[][]> {
    const rows: number[][] = [];
    for (const subnet of [...service.server.subnets.all].sort((a, b) => a.id - b.id)) {
      rows.push([subnet.id, ...(await this.#row(service, subnet)).slice(0, COLUMNS[service.family].length)]);
    }
    return rows;
  }

  /** Each with one sample. Beside Kea, what Tandem does not count itself is Kea's. */
  async all({ node, service }: Call): Promise<Record<string, unknown>> {
    const { family, server } = service;
    const { received, sent } = PACKET_TYPES[family];
    const usual = ['received', 'sent', 'parse-failed', 'receive-drop'].concat(
      received.map((type) => `${type}-received`),
      sent.map((type) => `${type}-sent`),
    );
    const values = new Map(usual.map((name) => [`pkt${family}-${name}`, 0]));
    for (const [name, value] of Object.entries(node.runtime.counters.all())) {
      if (!name.startsWith(family === 4 ? 'pkt6-' : 'pkt4-')) values.set(name, value);
    }
    for (const [id, ...row] of service.sharesDatabase ? [] : await this.rows(service)) {
      for (const [index, column] of COLUMNS[family].entries()) {
        values.set(`subnet[${id}].${column}`, row[index] as number);
        if (!column.startsWith('total-')) values.set(column, (values.get(column) ?? 0) + (row[index] as number));
      }
    }
    const keas = server instanceof KeaServer ? await server.command('statistic-get-all').catch(() => {}) : undefined;
    const time = keaTimestamp(node.runtime.clock.wallMs());
    return {
      ...(isJsonMap(keas?.arguments) && keas.arguments),
      ...Object.fromEntries([...values].map(([name, value]) => [name, [[value, time]]])),
    };
  }

  async #row(service: Service, subnet: Subnet): Promise<number[]> {
    const pipeline = service.pipelineFor(subnet);
    const census = pipeline && this.#censuses.get(pipeline.relationship);
    const now = (await census?.counts())?.get(subnet.prefix) ?? noLeases();
    const ever = census?.granted.get(subnet.prefix) ?? noLeases();
    const total = (ofPrefixes: boolean): number =>
      capacity(subnet.pools.filter(({ delegatedLength }) => (delegatedLength !== undefined) === ofPrefixes));
    return [total(false), ever.addresses, now.addresses, now.declined, total(true), ever.prefixes, now.prefixes];
  }
}

const subnetId = z.int().min(1);
const selectionShape = z
  .object({
    'subnet-id': subnetId.optional(),
    'subnet-range': z
      .object({ 'first-subnet-id': subnetId, 'last-subnet-id': subnetId })
      .refine((range) => range['first-subnet-id'] <= range['last-subnet-id'], 'the first id is above the last')
      .optional(),
  })
  .refine((args) => !args['subnet-id'] || !args['subnet-range'], "expected 'subnet-id' or 'subnet-range', not both");

const leaseStatistics = (statistics: Statistics, family: Family): Command =>
  command({
    name: `stat-lease${family}-get`,
    summary: 'For each subnet: how many leases it has room for, and how many are assigned or declined.',
    family,
    shape: selectionShape,
    async run({ 'subnet-id': only, 'subnet-range': range }, { node, service }) {
      const first = only ?? range?.['first-subnet-id'] ?? 0;
      const last = only ?? range?.['last-subnet-id'] ?? Infinity;
      const rows = (await statistics.rows(service)).filter(([id = 0]) => id >= first && id <= last);
      const text = `stat-lease${family}-get: ${counted(rows.length, 'row')} found`;
      if (rows.length === 0) return { result: Result.empty, text, arguments: {} };
      const timestamp = keaTimestamp(node.runtime.clock.wallMs());
      const columns = ['subnet-id', ...COLUMNS[family]];
      return { result: Result.ok, text, arguments: { 'result-set': { timestamp, columns, rows } } };
    },
  });

export function statisticsCommands(node: Node): Command[] {
  const statistics = new Statistics(node);
  return [
    command({
      name: 'statistic-get',
      summary: 'One statistic, by its name in Kea.',
      shape: z.object({ name: z.string() }),
      async run({ name }, call) {
        const all = await statistics.all(call);
        return { result: Result.ok, arguments: Object.hasOwn(all, name) ? { [name]: all[name] } : {} };
      },
    }),
    command({
      name: 'statistic-get-all',
      summary: 'Every statistic: packets, replication, and leases by subnet.',
      shape: noArguments,
      run: async (_, call) => ({ result: Result.ok, arguments: await statistics.all(call) }),
    }),
    ...([4, 6] as const).map((family) => orInSharedDatabase(leaseStatistics(statistics, family))),
  ];
}
