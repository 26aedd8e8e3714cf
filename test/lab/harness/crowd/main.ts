// The process that plays the crowd's clients inside their namespace. It takes calls from ../crowd.ts.
import { createSocket } from 'node:dgram';
import { Exchange } from './exchange.js';
import * as packets4 from './packets4.js';
import * as packets6 from './packets6.js';
import { DECLINE, RELEASE } from './types.js';

const { family, giaddr, servers, retryMs, macPrefix, wantsPrefix, keepsReplies } = JSON.parse(process.argv[2]);
const { encodeQuery, decodeReply } = family === 6 ? packets6 : packets4;
const serverPort = family === 6 ? 547 : 67;
const socket = createSocket({ type: `udp${family}`, recvBufferSize: 4 * 1024 * 1024 });
const clients = new Map();
const pending = new Map();
const finished = [];
const replies = [];
let targets = servers;
let nextXid = 1;
let arrivals;

function transmit(client, query, destinations) {
  const { mac, clientId, hostname } = client;
  const packet = encodeQuery({ mac, clientId, hostname, giaddr, wantsPrefix, ...query });
  for (const destination of destinations) socket.send(packet, serverPort, destination);
}

const everyServer = () => (giaddr ? targets : ['255.255.255.255']);

function begin(client, kind) {
  const xid = nextXid++;
  const send = (query, retries) => {
    // A client renews with its own server first, then rebinds. A DHCPv4 relay only ever sees the rebinding.
    const renewing = query.ciaddr && retries === 0;
    const destinations = renewing && !giaddr ? [client.server] : everyServer();
    transmit(client, { xid, ...query, ...(renewing && { serverId: client.serverId }) }, destinations);
  };
  const done = (record, serverId) => {
    pending.delete(xid);
    Object.assign(client, { address: record.address, prefix: record.prefix, server: record.server, serverId });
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
      const { server, serverId, prefix } = client;
      transmit(client, { xid: nextXid++, secs: 0, server, serverId, prefix, ...query }, everyServer());
    }
  },
  arrive: (perSecond, maxWaiting) => {
    clearInterval(arrivals);
    if (perSecond === 0) return;
    const began = performance.now();
    let arrived = 0;
    const admitThoseDue = () => {
      for (; arrived < ((performance.now() - began) * perSecond) / 1000; arrived++) {
        if (maxWaiting === null || pending.size < maxWaiting) join();
      }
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
  replies: () => replies,
  news: () => ({
    finished: finished.splice(0),
    waiting: [...pending.values()].map(({ record, waitedMs }) => ({ ...record, waitMs: waitedMs })),
  }),
};

socket.on('message', (packet, sender) => {
  const reply = decodeReply(packet, sender.address);
  if (!reply) return;
  if (keepsReplies) replies.push(reply);
  pending.get(reply.xid)?.hear(reply);
});
socket.on('error', (error) => console.error(error.message));
socket.bind(giaddr ? serverPort : 68, () => {
  socket.setBroadcast(true);
  process.on('message', ({ id, name, args }) => process.send({ id, result: calls[name](...args) }));
  console.log('listening');
});
process.on('disconnect', () => process.exit());
