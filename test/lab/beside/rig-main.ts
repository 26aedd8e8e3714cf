// Runs inside a lab host: one local server as the gate would drive it, or a client that sends any bytes.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { Message4 } from '../../../src/dhcp/v4/message.js';
import { readQuery as readQuery4 } from '../../../src/dhcp/v4/read.js';
import { Message6 } from '../../../src/dhcp/v6/message.js';
import { readQuery as readQuery6 } from '../../../src/dhcp/v6/read.js';
import { systemClock, within } from '../../../src/runtime/clock.js';
import { Counters } from '../../../src/runtime/runtime.js';
import { DnsmasqServer4 } from '../../../src/servers/dnsmasq/server4.js';
import { KeaServer4 } from '../../../src/servers/kea/server4.js';
import { KeaServer6 } from '../../../src/servers/kea/server6.js';

const RETRY_MS = 500;
const CLIENT_PERIOD_MS = 20;
const print = (fields, sentence) => console.log(Date.now(), sentence, JSON.stringify(fields));
const runtime = {
  clock: systemClock,
  counters: new Counters(),
  log: { debug: print, info: print, warn: print, error: print },
};
const healthChanges = [];
let restarts = 0;
let server;

const verbs = {
  start(settings, family) {
    const Kea = family === 6 ? KeaServer6 : KeaServer4;
    server = new (settings.type === 'kea' ? Kea : DnsmasqServer4)(settings, runtime);
    const changed = () => {
      const { healthy, reason } = server.health;
      print({ healthy }, reason);
      if (healthy !== (healthChanges.at(-1)?.healthy ?? false)) healthChanges.push({ healthy, at: Date.now() });
    };
    return server.start({ changed, restarted: () => restarts++ });
  },
  look: () => ({ ...server.health, healthChanges, restarts, subnets: server.subnets.all, ids: server.serverIds?.() }),
  async ask(hex, arrival, { scope = 'server1', suggestions = [], forbidden = [] }) {
    const bytes = Buffer.from(hex, 'hex');
    const query = server.serverIds
      ? readQuery6(Message6.parse(bytes, arrival), server.serverIds())
      : readQuery4(new Message4(bytes, arrival));
    const mayOffer = (address) => !forbidden.includes(address);
    const addresses = { leasesOf: () => [], holderOf: () => undefined, pick: () => undefined, mayOffer };
    const reply = await server.ask(query, { scope, suggestions, addresses });
    return reply && { ...reply, message: reply.message.bytes.toString('hex') };
  },
  write: (leases) => Promise.all(leases.map((lease) => server.copy.write(lease))),
  remove: (address) => server.copy.remove(address),
  async list() {
    const leases = [];
    for await (const page of server.copy.list()) leases.push(...page);
    return leases;
  },
  /** Writes as the mirror does, while a client keeps sending `hex`. */
  async fill(leases, hex, arrival) {
    const queue = leases.values();
    const startedAt = performance.now();
    const work = async () => {
      for (const lease of queue) await server.copy.write(lease);
    };
    const writing = Promise.all(Array.from({ length: server.copy.concurrency }, work)).then(() => performance.now());
    const waits = [];
    while (!(await within(systemClock, CLIENT_PERIOD_MS, writing))) {
      const askedAt = performance.now();
      await verbs.ask(hex, arrival, {});
      waits.push(performance.now() - askedAt);
    }
    return { tookMs: (await writing) - startedAt, waits: waits.sort((a, b) => a - b) };
  },
  /** Sends a query from a relay's or a client's port until a reply comes. */
  async send(hex, to, fromPort) {
    const socket = createSocket('udp4').bind(fromPort);
    const query = Buffer.from(hex, 'hex');
    const reply = new Promise((resolve) => {
      socket.on(
        'message',
        (bytes) => bytes.readUInt32BE(4) === query.readUInt32BE(4) && resolve(bytes.toString('hex')),
      );
    });
    await once(socket, 'listening');
    do socket.send(query, 67, to);
    while (!(await within(systemClock, RETRY_MS, reply)));
    await new Promise((resolve) => socket.close(resolve));
    return reply;
  },
};

process.on('message', async ({ id, verb, args }) => {
  try {
    process.send({ id, result: await verbs[verb](...args) });
  } catch (error) {
    process.send({ id, error: `${error.constructor.name}: ${error.message}` });
  }
});
console.log('listening');
