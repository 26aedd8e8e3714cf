// A relay that offers more new clients than perfdhcp can. It keeps nothing about a client: it patches ready-made
// packets, answers each OFFER with a REQUEST, and counts ACKs. It prints `{ offered, served }` when done.
// With Node's own socket it would take a core from the servers, and still lose a part of their replies.
import { Message4 } from '../../src/dhcp/v4/message.js';
import { DatagramSocket } from '../../src/sockets/datagram-socket.js';
import { DOMAINS, NativeSocket } from '../../src/sockets/libc.js';
import { socketAddress } from '../../src/sockets/socket-address.js';
import { encodeQuery } from '../lab/harness/crowd/packets4.js';
import { ACK, DISCOVER, OFFER, REQUEST } from '../lab/harness/crowd/types.js';

const [XID_OFFSET, YIADDR_OFFSET, MAC_SERIAL_OFFSET] = [4, 16, 30];
const [REQUESTED_ADDRESS, SERVER_ID] = [50, 54];
/** Between bursts the replies get their turn. */
const MAX_BURST = 256;

const { giaddr, servers, rate, seconds } = JSON.parse(process.argv[2]);
const native = new NativeSocket(DOMAINS[4], (unbound) => unbound.bind(socketAddress({ address: giaddr, port: 67 })));
const socket = await DatagramSocket.open(native, 4);
const common = { xid: 0, secs: 0, mac: '12:00:00:00:00:00', giaddr };
const discover = encodeQuery({ ...common, type: DISCOVER });
const request = new Message4(encodeQuery({ ...common, type: REQUEST, requested: giaddr, server: giaddr }));
const [requested, server] = [REQUESTED_ADDRESS, SERVER_ID].map((code) => request.option(code));
const counts = { offered: 0, served: 0 };

function send(template, serial) {
  const packet = Buffer.from(template);
  packet.writeUInt32BE(serial, XID_OFFSET);
  packet.writeUInt32BE(serial, MAC_SERIAL_OFFSET);
  for (const address of servers) socket.send(packet, address, 67);
}

socket.onDatagram = (packet) => {
  const reply = new Message4(packet);
  if (reply.type === ACK) counts.served++;
  if (reply.type !== OFFER) return;
  requested.writeUInt32BE(packet.readUInt32BE(YIADDR_OFFSET));
  server.writeUInt32BE(reply.uint32Option(SERVER_ID));
  send(request.bytes, reply.xid);
};

const began = performance.now();
function sendThoseDue() {
  const elapsedSeconds = (performance.now() - began) / 1000;
  if (elapsedSeconds >= seconds) return process.stdout.write(JSON.stringify(counts), () => process.exit());
  const due = Math.floor(elapsedSeconds * rate) - counts.offered;
  for (let sent = 0; sent < Math.min(due, MAX_BURST); sent++) send(discover, counts.offered++);
  if (due > MAX_BURST) setImmediate(sendThoseDue);
  else setTimeout(sendThoseDue, 1);
}
sendThoseDue();
