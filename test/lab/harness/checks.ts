import { until } from './wait.js';

/** Every place that keeps leases for these servers: each store, and each Kea or dnsmasq beside one. */
export const leaseKeepers = (servers) => servers.flatMap((node) => (node.server ? [node, node.server] : [node]));

/** The clients whose lease, with their MAC, this keeper lacks right now. */
export async function missingFrom(keeper, clients) {
  const holders = new Map((await keeper.leases()).map((lease) => [lease['ip-address'], lease['hw-address']]));
  return clients.filter(({ address, mac }) => holders.get(address) !== mac);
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

/** The names of the servers that gave these leases, sorted. */
export function serversOf(records, servers) {
  const nameOf = (address) => servers.find((server) => server.address === address)?.name ?? address;
  return [...new Set(records.map(({ server }) => nameOf(server)))].sort();
}

/** `{ mac: address }`, to compare what clients held at two moments. */
export const addressesOf = (records) => Object.fromEntries(records.map(({ mac, address }) => [mac, address]));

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
