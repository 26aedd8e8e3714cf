// Runs inside a namespace, and sends one query over and over to the lab's servers, each time from another MAC.
import { randomFillSync } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { setTimeout as sleep } from 'node:timers/promises';

const [XID, MAC] = [4, 28];
const BURST = 100;
const [packet, ...servers] = process.argv.slice(2);
const socket = createSocket('udp4');

for (;;) {
  for (let sent = 0; sent < BURST; sent++) {
    const bytes = randomFillSync(randomFillSync(Buffer.from(packet, 'hex'), XID, 4), MAC + 1, 5);
    for (const server of servers) socket.send(bytes, 67, server);
  }
  await sleep(10);
}
