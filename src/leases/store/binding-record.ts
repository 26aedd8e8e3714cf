/** A binding as bytes: format 1 of the store. Numbers are little-endian, and the address is the row's key. */
import type { Binding } from '../binding.js';
import { extrasOf } from '../formats/lease-row.js';
import { LEASE_STATES, type Lease } from '../lease.js';
import { DamagedStore } from './damage.js';
import { hashOf, STANDINGS, type Standing, type Summary, summaryOf } from './summary.js';

/** Offsets. After `text` come the hardware address, client id, host name and rare fields (JSON), as UTF-8. */
const At = {
  checksum: 0,
  flags: 4,
  /** Two bits each: the lease's state, and the binding's standing. */
  states: 5,
  /** In characters, two bytes each, for the first three texts. */
  lengths: 6,
  clientKeys: 12,
  change: 20,
  heldUntil: 28,
  born: 36,
  generation: 44,
  stamp: 52,
  cltt: 60,
  grants: 68,
  released: 76,
  subnetId: 84,
  validLifetime: 88,
  text: 92,
} as const;

const Flag = {
  closed: 1,
  partnerEnded: 2,
  fromPartner: 4,
  ownedByOther: 8,
  fqdnForward: 16,
  fqdnReverse: 32,
  unconfirmed: 64,
} as const;

let lastView: DataView = new DataView(new ArrayBuffer(0));

/** Rows share a few large buffers, so one view serves many. */
function viewOf(bytes: Uint8Array): DataView {
  if (lastView.buffer !== bytes.buffer) lastView = new DataView(bytes.buffer);
  return lastView;
}

/** LMDB has no checksums. This one also ties the row to its address. */
function checksumOf(address: string, view: DataView, start: number, length: number): number {
  const end = start + length;
  let sum = hashOf(address);
  let offset = start + At.flags;
  for (; offset + 4 <= end; offset += 4)
    sum = Math.imul((sum << 13) ^ (sum >>> 19) ^ view.getInt32(offset, true), 0x01000193);
  for (; offset < end; offset++) sum = Math.imul(sum ^ view.getUint8(offset), 0x01000193);
  return sum;
}

export function encodeBinding(binding: Binding): Buffer {
  const { lease, grants, released } = binding;
  const { standing, owner, clientKeys } = summaryOf(binding);
  const extras = extrasOf(lease);
  const { hwAddress, clientId = '', hostname } = lease;
  const text = hwAddress + clientId + hostname + (extras ? JSON.stringify(extras) : '');
  const bytes = Buffer.allocUnsafe(At.text + Buffer.byteLength(text));
  const view = viewOf(bytes);
  const start = bytes.byteOffset;
  bytes[At.flags] =
    Number(binding.closed) * Flag.closed +
    Number(binding.partnerEnded) * Flag.partnerEnded +
    Number(binding.fromPartner) * Flag.fromPartner +
    Number(binding.unconfirmed) * Flag.unconfirmed +
    owner * Flag.ownedByOther +
    Number(lease.fqdnForward) * Flag.fqdnForward +
    Number(lease.fqdnReverse) * Flag.fqdnReverse;
  bytes[At.states] = LEASE_STATES.indexOf(lease.state) | (STANDINGS.indexOf(standing) << 2);
  view.setUint16(start + At.lengths, hwAddress.length, true);
  view.setUint16(start + At.lengths + 2, clientId.length, true);
  view.setUint16(start + At.lengths + 4, hostname.length, true);
  for (const side of [0, 1] as const) {
    view.setInt32(start + At.clientKeys + 4 * side, clientKeys[side], true);
    view.setInt32(start + At.grants + 4 * side, grants[side], true);
    view.setInt32(start + At.released + 4 * side, released[side], true);
  }
  view.setFloat64(start + At.change, binding.change, true);
  view.setFloat64(start + At.heldUntil, binding.heldUntil, true);
  view.setFloat64(start + At.born, binding.born, true);
  view.setFloat64(start + At.generation, binding.generation, true);
  view.setFloat64(start + At.stamp, binding.stamp, true);
  view.setFloat64(start + At.cltt, lease.cltt, true);
  view.setUint32(start + At.subnetId, lease.subnetId, true);
  view.setUint32(start + At.validLifetime, lease.validLifetime, true);
  bytes.write(text, At.text);
  view.setInt32(start + At.checksum, checksumOf(lease.address, view, start, bytes.length), true);
  return bytes;
}

function checkedView(address: string, bytes: Buffer): DataView {
  const view = viewOf(bytes);
  const { length, byteOffset } = bytes;
  if (
    length >= At.text &&
    view.getInt32(byteOffset + At.checksum, true) === checksumOf(address, view, byteOffset, length)
  )
    return view;
  throw new DamagedStore(`the row of ${address} fails its checksum`);
}

const pairAt = (view: DataView, offset: number) =>
  [view.getInt32(offset, true), view.getInt32(offset + 4, true)] as const;

/** Like `decodeBinding`, it throws `DamagedStore` and keeps no reference to `bytes`. */
export function decodeSummary(address: string, bytes: Buffer): Summary {
  const view = checkedView(address, bytes);
  const start = bytes.byteOffset;
  const flags = bytes[At.flags] as number;
  return {
    address,
    change: view.getFloat64(start + At.change, true),
    heldUntil: view.getFloat64(start + At.heldUntil, true),
    standing: STANDINGS[(bytes[At.states] as number) >> 2] as Standing,
    owner: flags & Flag.ownedByOther ? 1 : 0,
    fromPartner: (flags & Flag.fromPartner) !== 0,
    clientKeys: pairAt(view, start + At.clientKeys),
  };
}

export function decodeBinding(address: string, bytes: Buffer): Binding {
  const view = checkedView(address, bytes);
  const start = bytes.byteOffset;
  const flags = bytes[At.flags] as number;
  const text = bytes.toString('utf8', At.text, bytes.length);
  const clientIdAt = view.getUint16(start + At.lengths, true);
  const hostnameAt = clientIdAt + view.getUint16(start + At.lengths + 2, true);
  const extrasAt = hostnameAt + view.getUint16(start + At.lengths + 4, true);
  const lease: Lease = {
    address,
    subnetId: view.getUint32(start + At.subnetId, true),
    hwAddress: text.slice(0, clientIdAt),
    clientId: text.slice(clientIdAt, hostnameAt) || undefined,
    validLifetime: view.getUint32(start + At.validLifetime, true),
    cltt: view.getFloat64(start + At.cltt, true),
    hostname: text.slice(hostnameAt, extrasAt),
    fqdnForward: (flags & Flag.fqdnForward) !== 0,
    fqdnReverse: (flags & Flag.fqdnReverse) !== 0,
    state: LEASE_STATES[(bytes[At.states] as number) & 3] as Lease['state'],
  };
  if (extrasAt < text.length) Object.assign(lease, JSON.parse(text.slice(extrasAt)));
  return {
    lease,
    generation: view.getFloat64(start + At.generation, true),
    grants: pairAt(view, start + At.grants),
    released: pairAt(view, start + At.released),
    stamp: view.getFloat64(start + At.stamp, true),
    heldUntil: view.getFloat64(start + At.heldUntil, true),
    change: view.getFloat64(start + At.change, true),
    born: view.getFloat64(start + At.born, true),
    closed: (flags & Flag.closed) !== 0,
    partnerEnded: (flags & Flag.partnerEnded) !== 0,
    fromPartner: (flags & Flag.fromPartner) !== 0,
    unconfirmed: (flags & Flag.unconfirmed) !== 0,
  };
}
