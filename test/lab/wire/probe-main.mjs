// Runs inside a namespace. Sends `first` once, repeats `query` until its transaction is answered, and prints the answer.
import { createSocket } from 'node:dgram';
import { text } from 'node:stream/consumers';

const RETRY_MS = 500;
const { from, to, first, query, xid } = JSON.parse(await text(process.stdin));
const family = to.address.includes(':') ? 6 : 4;
const socket = createSocket(`udp${family}`);
const send = (hex) => socket.send(Buffer.from(hex, 'hex'), to.port, to.address);

socket.on('message', (bytes) => {
  const hex = bytes.toString('hex');
  // A socket hears its own broadcasts.
  if (hex === query || !hex.includes(xid)) return;
  process.stdout.write(hex, () => process.exit());
});
socket.bind(from, () => {
  if (family === 4) socket.setBroadcast(true);
  for (const packet of [...first, query]) send(packet);
  setInterval(send, RETRY_MS, query);
});
