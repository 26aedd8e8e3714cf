import type { Client } from '../../dhcp/exchange.js';
import { type Binding, isEnded, ownerOf, type Side } from '../binding.js';

/** `settled`: both servers have stored that the binding is over. */
export const STANDINGS = ['bound', 'ended', 'settled'] as const;
export type Standing = (typeof STANDINGS)[number];

export function standingOf(binding: Binding): Standing {
  if (!isEnded(binding)) return 'bound';
  return binding.partnerEnded ? 'settled' : 'ended';
}

/** What the indexes in memory need of a binding. The disk keeps it ready, so that a start reads no whole leases. */
export interface Summary {
  address: string;
  change: number;
  heldUntil: number;
  standing: Standing;
  owner: Side;
  fromPartner: boolean;
  clientKeys: ClientKeys;
}

/** Hashes of a client's identifiers; 0 where there is none. */
export type ClientKeys = readonly [number, number];

/** FNV-1a, never 0. Stored on disk, so it must not change. */
export function hashOf(text: string, from = 0): number {
  let value = 0x811c9dc5;
  for (let index = from; index < text.length; index++) value = Math.imul(value ^ text.charCodeAt(index), 0x01000193);
  return value >> 1 || 1;
}

export function clientKeysOf({ duid, clientId, hwAddress }: Client): ClientKeys {
  if (duid !== undefined) return [hashOf(duid), 0];
  const first = hwAddress === '' ? 0 : hashOf(hwAddress);
  // The usual client id is the hardware address behind a type byte, which one key covers.
  const second = clientId === undefined ? 0 : hashOf(clientId, '01:'.length);
  return [first, second === first ? 0 : second];
}

export const summaryOf = (binding: Binding): Summary => ({
  address: binding.lease.address,
  change: binding.change,
  heldUntil: binding.heldUntil,
  standing: standingOf(binding),
  owner: ownerOf(binding.lease),
  fromPartner: binding.fromPartner,
  clientKeys: clientKeysOf(binding.lease),
});
