// The process that plays the crowd's clients inside their namespace. It takes calls from ../crowd.ts.
import { createSocket } from 'node:dgram';
import { Exchange } from './exchange.js';
import { DECLINE, decodeReply, encodeQuery, RELEASE } from './packets.js';

const { giaddr, servers, retryMs, macPrefix } = JSON.parse(process.argv[2]);
const socket = createSocket({ type: 'udp4', recvBufferSize: 4 * 1024 * 1024 });
const clients = new Map();
const pending = new Map();
const finished = [];
let targets = servers;
let nextXid = 1;
let arrivals;

function transmit(client, query, destinations) {
  const { mac, clientId, hostname } = client;
  const packet = encodeQuery({ mac, clientId, hostname, giaddr, ...query });
  for (const destination of destinations) socket.send(packet, 67, destination);
}

const everyServer = () => (giaddr ? targets : ['255.255.255.255']);

function begin(client, kind) {
  const xid = nextXid++;
  const send = (query, retries) => {
    // A direct client renews with its own server first, then rebinds. A relay only ever sees the rebinding.
    const toOwnServer = !giaddr && query.ciaddr && retries === 0;
    transmit(client, { xid, ...query }, toOwnServer ? [client.server] : everyServer());
  };
  const done = (record) => {
    pending.delete(xid);
    Object.assign(client, { address: record.address, server: record.server });
    finished.push(record);
  };
  pending.set(xid, new Exchange(client, kind, { retryMs, send, done }));
  pending.get(xid).begin();
}

function join(identity = {}) {
  const serial = clients.size.toString(16).padStart(8, '0').match(/../g).join(':');
  const client = { mac: `${macPrefix}:${serial}`, ...identity };
  clients.set(client.mac, client);
  begin(client, 'join');
}

const calls = {
  join: (identities) => identities.forEach(join),
  ask: (kind, macs) => {
    for (const mac of macs) begin(clients.get(mac), kind);
  },
  giveUp: (kind, macs) => {
    for (const client of macs.map((mac) => clients.get(mac))) {
      const query =
        kind === 'release' ? { type: RELEASE, ciaddr: client.address } : { type: DECLINE, requested: client.address };
      transmit(client, { xid: nextXid++, secs: 0, server: client.server, ...query }, everyServer());
    }
  },
  arrive: (perSecond) => {
    clearInterval(arrivals);
    if (perSecond === 0) return;
    const began = performance.now();
    let arrived = 0;
    const admitThoseDue = () => {
      for (; arrived < ((performance.now() - began) * perSecond) / 1000; arrived++) join();
    };
    arrivals = setInterval(admitThoseDue, 1000 / perSecond);
  },
  reach: (addresses) => {
    targets = addresses;
  },
  abandon: () => {
    for (const exchange of pending.values()) exchange.cancel();
    pending.clear();
  },
  news: () => ({
    finished: finished.splice(0),
    waiting: [...pending.values()].map(({ record, waitedMs }) => ({ ...record, waitMs: waitedMs })),
  }),
};

socket.on('message', (packet) => {
  const reply = decodeReply(packet);
  if (reply) pending.get(reply.xid)?.hear(reply);
});
socket.on('error', (error) => console.error(error.message));
socket.bind(giaddr ? 67 : 68, () => {
  socket.setBroadcast(true);
  process.on('message', ({ id, name, args }) => process.send({ id, result: calls[name](...args) }));
  console.log('listening');
});
process.on('disconnect', () => process.exit());
