// Makes two tun devices, and passes each packet from one to the other after a delay. Not every kernel has netem.
import { createReadStream, openSync, writeSync } from 'node:fs';
import koffi from 'koffi';

const TUNSETIFF = 0x400454ca;
const [IFF_TUN, IFF_NO_PI] = [0x1, 0x1000];
const [IFREQ_LENGTH, FLAGS_OFFSET] = [40, 16];

const { ends, delayMs } = JSON.parse(process.argv[2]);
const ioctl = koffi.load('libc.so.6').func('int ioctl(int fd, unsigned long request, void *argument)');

function openTun(name) {
  const fd = openSync('/dev/net/tun', 'r+');
  const request = Buffer.alloc(IFREQ_LENGTH);
  request.write(name);
  request.writeUInt16LE(IFF_TUN | IFF_NO_PI, FLAGS_OFFSET);
  if (ioctl(fd, TUNSETIFF, request) < 0) throw new Error(`Cannot make ${name}: error ${koffi.errno()}`);
  return fd;
}

function deliver(fd, packet) {
  try {
    writeSync(fd, packet);
  } catch (error) {
    // That end is not up yet.
    if (error.code !== 'EIO') throw error;
  }
}

/** Each read gives one packet. */
function carry(from, to) {
  createReadStream('', { fd: from }).on('data', (packet) => setTimeout(() => deliver(to, packet), delayMs));
}

const [one, other] = ends.map(openTun);
carry(one, other);
carry(other, one);
console.log('ready');
