import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { Exchange } from '../harness/crowd/exchange.js';
import * as packets4 from '../harness/crowd/packets4.js';
import * as packets6 from '../harness/crowd/packets6.js';
import { DECLINE, RELEASE } from '../harness/crowd/types.js';
import { until } from '../harness/wait.js';

/** A client that starts over while its ACK is on the way leaves a second lease behind, so these are patient. */
const RETRY_MS = 2000;

/**
 * The crowd's clients behind a relay on loopback, which forwards to each `{ address, port }` of `servers`.
 * A DHCPv6 client asks for a prefix too.
 */
export async function openRelay(family, servers) {
  const { encodeQuery, decodeReply } = family === 6 ? packets6 : packets4;
  const giaddr = family === 6 ? '::1' : '127.0.0.1';
  const socket = createSocket(`udp${family}`).bind(0, giaddr);
  await once(socket, 'listening');
  const pending = new Map();
  let reached = servers;
  let lastXid = 0;
  let lastClient = 0;
  socket.on('message', (packet, sender) => {
    const reply = decodeReply(packet, sender.address);
    if (reply) pending.get(reply.xid)?.hear(reply);
  });

  function transmit({ mac, clientId, hostname }, query) {
    const packet = encodeQuery({ mac, clientId, hostname, giaddr, wantsPrefix: true, ...query });
    for (const { address, port } of reached) socket.send(packet, port, address);
  }

  async function ask(client, kind) {
    const xid = ++lastXid;
    let served;
    const exchange = new Exchange(client, kind, {
      retryMs: RETRY_MS,
      send: (query) => transmit(client, { xid, ...query }),
      done: (record, serverId) => {
        served = { ...client, ...record, serverId };
      },
    });
    pending.set(xid, exchange);
    exchange.begin();
    return until(`${client.mac} is served`, () => served, { pollMs: 10 }).finally(() => {
      exchange.cancel();
      pending.delete(xid);
    });
  }

  function giveUp(client, query) {
    const { server, serverId, prefix } = client;
    transmit(client, { xid: ++lastXid, secs: 0, server, serverId, prefix, ...query });
  }

  const nextMac = () => `02:00:00:00:0${family}:${(++lastClient).toString(16).padStart(2, '0')}`;

  return {
    port: socket.address().port,
    /** `identity` may have a `clientId` and a `hostname`. Gives the client, with the fields of a crowd's record. */
    join: (identity = {}) => ask({ mac: nextMac(), ...identity }, 'join'),
    renew: (client) => ask(client, 'renew'),
    release: (client) => giveUp(client, { type: RELEASE, ciaddr: client.address }),
    decline: (client) => giveUp(client, { type: DECLINE, requested: client.address }),
    /** From now on, forwards only to the servers with these indexes. */
    reach(...indexes) {
      reached = indexes.map((index) => servers[index]);
    },
    close: () => socket.close(),
  };
}
