// The process that plays the soak's clients. They come, renew a few times, and then release or simply vanish.
// The verdicts are theirs: each believes in its address from its REQUEST until the lease time has passed.
import { createSocket } from 'node:dgram';
import { Exchange } from '../lab/harness/crowd/exchange.js';
import { decodeReply, encodeQuery } from '../lab/harness/crowd/packets4.js';
import { NAK, RELEASE, REQUEST } from '../lab/harness/crowd/types.js';
import { Random } from '../simulation/world/random.js';

const RETRY_MS = 500;
const MOST_RENEWALS = 4;
/** A client that finds no address for this long goes away. */
const PATIENCE_MS = 10_000;

const { giaddr, servers, rate, lifetimeMs, seed } = JSON.parse(process.argv[2]);
const random = new Random(seed);
const socket = createSocket({ type: 'udp4', recvBufferSize: 4 * 1024 * 1024 });
const listeners = new Map();
/** The last client of each address. */
const holders = new Map();
const tally = { clients: 0, leases: 0, renewals: 0, releases: 0, reuses: 0, lapsed: 0, longestWaitMs: 0 };
/** When each client came that gave up. */
const unserved = [];
const faults = { duplicates: [], lost: [] };
let nextXid = 1;
let isOpen = true;

const believes = (client) => performance.now() < client.until;
const noteFault = (kind, details) => faults[kind].push({ time: new Date().toISOString(), ...details });

function transmit({ mac }, query) {
  const packet = encodeQuery({ mac, giaddr, ...query });
  for (const server of servers) socket.send(packet, 67, server);
}

/** Gives the ACK's record, `'refused'` for a renewal's NAK, or undefined once `deadline` has passed. */
function ask(client, kind, deadline) {
  const xid = nextXid++;
  const askedAt = new Map();
  return new Promise((resolve) => {
    const end = (outcome) => {
      exchange.cancel();
      clearTimeout(timer);
      listeners.delete(xid);
      resolve(outcome);
    };
    const send = (query) => {
      const address = query.requested ?? query.ciaddr;
      if (query.type === REQUEST && !askedAt.has(address)) askedAt.set(address, performance.now());
      transmit(client, { xid, ...query });
    };
    const done = (record) => end({ ...record, askedAt: askedAt.get(record.address) ?? performance.now() });
    const exchange = new Exchange(client, kind, { retryMs: RETRY_MS, send, done });
    const timer = setTimeout(end, deadline - performance.now());
    listeners.set(xid, (reply) => (kind === 'renew' && reply.type === NAK ? end('refused') : exchange.hear(reply)));
    exchange.begin();
  });
}

function take(client, { address, server, askedAt, waitMs }) {
  const other = holders.get(address);
  if (other && other !== client) {
    tally.reuses++;
    if (believes(other)) noteFault('duplicates', { address, macs: [other.mac, client.mac], server });
  }
  holders.set(address, Object.assign(client, { address, server, until: askedAt + lifetimeMs }));
  tally.longestWaitMs = Math.max(tally.longestWaitMs, waitMs);
}

const halfTime = () => new Promise((resolve) => setTimeout(resolve, lifetimeMs / 2));

async function live() {
  const client = { mac: `0e${(tally.clients++).toString(16).padStart(10, '0')}`.match(/../g).join(':') };
  const lease = await ask(client, 'join', performance.now() + PATIENCE_MS);
  if (!lease) return unserved.push(Date.now() - PATIENCE_MS);
  take(client, lease);
  tally.leases++;

  for (let renewals = random.between(0, MOST_RENEWALS); renewals > 0 || !isOpen; renewals--) {
    await halfTime();
    const renewal = await ask(client, 'renew', client.until);
    if (!renewal) return tally.lapsed++;
    if (renewal.address !== client.address) {
      if (believes(client)) noteFault('lost', { address: client.address, mac: client.mac, answer: renewal });
      client.until = 0;
      return;
    }
    take(client, renewal);
    tally.renewals++;
  }

  if (random.chance(0.5)) return;
  await halfTime();
  if (!believes(client)) return;
  client.until = 0;
  tally.releases++;
  transmit(client, { xid: nextXid++, secs: 0, type: RELEASE, ciaddr: client.address, server: client.server });
}

const arrivals = setInterval(live, 1000 / rate);

process.on('message', (request) => {
  // Nobody comes any more, and those who still renew go on doing so.
  if (request === 'close') {
    isOpen = false;
    clearInterval(arrivals);
  }
  const held = [...holders.values()].filter(believes).map(({ mac, address }) => ({ mac, address }));
  process.send({ ...tally, ...faults, unserved, held });
});
process.on('disconnect', () => process.exit());
socket.on('message', (packet) => {
  const reply = decodeReply(packet);
  if (reply) listeners.get(reply.xid)?.(reply);
});
socket.on('error', (error) => console.error(error.message));
socket.bind(67, () => console.log('listening'));
