// A relay that offers more new clients than perfdhcp can. It keeps nothing about a client: it patches ready-made
// packets, answers each OFFER with a REQUEST, and counts ACKs. It prints `{ offered, served }` when done.
import { createSocket } from 'node:dgram';
import { decodeReply, encodeQuery } from '../lab/harness/crowd/packets4.js';
import { ACK, DISCOVER, OFFER, REQUEST } from '../lab/harness/crowd/types.js';

const [XID_OFFSET, MAC_SERIAL_OFFSET] = [4, 30];
/** Between bursts the replies get their turn. */
const MAX_BURST = 256;

const { giaddr, servers, rate, seconds } = JSON.parse(process.argv[2]);
const socket = createSocket({ type: 'udp4', recvBufferSize: 4 * 1024 * 1024 });
const common = { xid: 0, secs: 0, mac: '12:00:00:00:00:00', giaddr };
const discover = encodeQuery({ ...common, type: DISCOVER });
const counts = { offered: 0, served: 0 };

function send(packet, serial) {
  packet.writeUInt32BE(serial, XID_OFFSET);
  packet.writeUInt32BE(serial, MAC_SERIAL_OFFSET);
  for (const server of servers) socket.send(packet, 67, server);
}

socket.on('message', (packet) => {
  const { type, xid, address, server } = decodeReply(packet) ?? {};
  if (type === OFFER) send(encodeQuery({ ...common, type: REQUEST, requested: address, server }), xid);
  else if (type === ACK) counts.served++;
});

socket.bind(67, () => {
  const began = performance.now();
  function sendThoseDue() {
    const elapsedSeconds = (performance.now() - began) / 1000;
    if (elapsedSeconds >= seconds) return process.stdout.write(JSON.stringify(counts), () => process.exit());
    const due = Math.floor(elapsedSeconds * rate) - counts.offered;
    for (let sent = 0; sent < Math.min(due, MAX_BURST); sent++) send(Buffer.from(discover), counts.offered++);
    if (due > MAX_BURST) setImmediate(sendThoseDue);
    else setTimeout(sendThoseDue, 1);
  }
  sendThoseDue();
});
