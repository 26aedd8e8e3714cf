import { until } from './wait.js';

/** Every place that keeps leases for these servers: each store, and each Kea or dnsmasq beside one. */
export const leaseKeepers = (servers) => servers.flatMap((node) => (node.server ? [node, node.server] : [node]));

/** A client's address, and its prefix if it has one. */
export const holdingsOf = ({ address, prefix }) => [address, prefix].filter(Boolean);

/** The clients whose lease this keeper lacks right now. A DHCPv6 client's DUID must end in its MAC. */
export async function missingFrom(keeper, clients) {
  const leases = await keeper.leases(clients[0]?.address.includes(':') ? 6 : 4);
  const holders = new Map(leases.map((lease) => [lease['ip-address'], lease.duid ?? lease['hw-address']]));
  return clients.filter((client) =>
    holdingsOf(client).some((held) => !holders.get(held.split('/')[0])?.endsWith(client.mac)),
  );
}

/** Waits until all these servers, and the local servers beside them, hold the lease of every client. */
export async function untilAllHold(servers, clients) {
  if (clients.length === 0) throw new Error('There are no clients to look for');
  for (const keeper of leaseKeepers(servers)) {
    await until(`${keeper.program.name} holds all ${clients.length} leases`, async () => {
      const missing = await missingFrom(keeper, clients);
      if (missing.length > 0) throw new Error(`it lacks ${missing.length}, such as ${JSON.stringify(missing[0])}`);
      return true;
    });
  }
}

/** Waits until this node's ACKs wait for its partner. After an update that took over a second, they do not for a while. */
export const untilInContact = (node) =>
  node.program.until(
    `${node.name} is in contact`,
    async () => (await node.command('status-get'))['high-availability'][0].tandem['in-contact'],
  );

/** The names of the servers that gave these leases, sorted. */
export function serversOf(records, servers) {
  const nameOf = (address) =>
    servers.find(({ host }) => [host.address, host.address6].includes(address))?.name ?? address;
  return [...new Set(records.map(({ server }) => nameOf(server)))].sort();
}

/** `{ mac: address }`, to compare what clients held at two moments. */
export const addressesOf = (records) =>
  Object.fromEntries(records.map((record) => [record.mac, holdingsOf(record).join(' ')]));

/** Each ACK for an address or prefix on which another client's lease still ran: `{ address, macs }`. */
export function overlappingLeases(records) {
  const ackedAt = ({ startedAt, waitMs }) => startedAt + waitMs;
  const latest = new Map();
  const overlaps = [];
  for (const record of records.toSorted((one, other) => ackedAt(one) - ackedAt(other))) {
    latest.delete(record.mac);
    const running = [...latest.values()].filter((other) => ackedAt(other) + other.leaseTime * 1000 > ackedAt(record));
    for (const address of holdingsOf(record)) {
      const holders = running.filter((other) => holdingsOf(other).includes(address));
      overlaps.push(...holders.map(({ mac }) => ({ address, macs: [mac, record.mac] })));
    }
    latest.set(record.mac, record);
  }
  return overlaps;
}

/** Even addresses are the primary's. */
export const inPrimaryHalf = ({ address }) =>
  Number.parseInt(address.split(/[.:]/).at(-1) || '0', address.includes(':') ? 16 : 10) % 2 === 0;

/** Waits until every client that is not yet served has asked several more times in vain. Gives those clients. */
export async function untilServedOrIgnored(crowd, retries = 4) {
  const before = new Map((await crowd.refresh()).waiting.map((open) => [open.mac, open.retries]));
  return until('each client is served or ignored', async () => {
    const { waiting } = await crowd.refresh();
    return waiting.every((open) => open.retries >= before.get(open.mac) + retries) && waiting;
  });
}

/** Brings new clients until exactly these servers share a batch of them, as a pair does soon after it turns normal. */
export function untilServedBy(crowd, servers) {
  const wanted = servers
    .map(({ name }) => name)
    .sort()
    .join();
  return until(
    `new clients are served by ${wanted}`,
    async () => serversOf(await crowd.join(20), servers).join() === wanted,
  );
}

/** The servers that answer clients while the pair is in its normal state. */
export const activeServers = (pair) => (pair[0].mode === 'hot-standby' ? [pair[0]] : pair);
