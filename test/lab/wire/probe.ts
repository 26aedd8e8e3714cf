import { fileURLToPath } from 'node:url';
import { addressBytes } from '../../../src/dhcp/bytes.js';
import { buildMessage } from '../../../src/dhcp/v4/build.js';
import { Type4 } from '../../../src/dhcp/v4/codes.js';
import { Message4 } from '../../../src/dhcp/v4/message.js';
import { Message6 } from '../../../src/dhcp/v6/message.js';

const MAIN = fileURLToPath(new URL('./probe-main.mjs', import.meta.url));
let lastXid = 0xa1b200;

export const nextXid = () => ++lastXid;

async function exchange(host, message, from, to, first = []) {
  const hex = (bytes) => bytes.toString('hex');
  const input = JSON.stringify({
    from,
    to,
    first: first.map(hex),
    query: hex(message.bytes),
    xid: message.xid.toString(16),
  });
  return Buffer.from((await host.run([process.execPath, MAIN], { input })).stdout, 'hex');
}

/**
 * Sends a hand-made query from a host, and gives the answer. It is heard on `from` and `port` only, which shows how
 * it was addressed. `first` holds packets to send before it.
 */
export async function ask4(host, query, { to, from = '0.0.0.0', port = 68, first = [] }) {
  const message = query instanceof Message4 ? query : buildMessage({ xid: nextXid(), ...query });
  return new Message4(await exchange(host, message, { address: from, port }, { address: to, port: 67 }, first));
}

export async function ask6(host, fields, { to, port = 547, first = [] }) {
  const message = new Message6({ xid: nextXid(), ...fields });
  return Message6.parse(await exchange(host, message, { address: '::', port }, { address: to, port: 547 }, first));
}

/** DISCOVER to ACK. `shape` may rewrite each query. */
export async function lease4(host, fields, way, shape = (message) => message) {
  const ask = (more) => ask4(host, shape(buildMessage({ xid: nextXid(), ...fields, ...more })), way);
  const offer = await ask({ type: Type4.discover });
  const choice = [
    [50, addressBytes(offer.yiaddr)],
    [54, offer.option(54)],
  ];
  return ask({ type: Type4.request, options: [...choice, ...(fields.options ?? [])] });
}
