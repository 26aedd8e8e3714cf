import { addressToBigInt, familyOf } from '../dhcp/address.js';
import type { Lease } from './lease.js';

/** 0 is the primary, 1 the other active server. */
export type Side = 0 | 1;

/** One count per side. Each side raises only its own, so two histories merge by taking the larger of each. */
export type Tally = readonly [number, number];

export const NEVER: Tally = [-1, -1];

export const covers = (one: Tally, other: Tally): boolean => one[0] >= other[0] && one[1] >= other[1];

export const larger = (one: Tally, other: Tally): Tally => [Math.max(one[0], other[0]), Math.max(one[1], other[1])];

export const raised = (tally: Tally, side: Side): Tally =>
  side === 0 ? [tally[0] + 1, tally[1]] : [tally[0], tally[1] + 1];

/** The part of a binding that both servers come to agree on. */
export interface SharedBinding {
  lease: Lease;
  /** Rises whenever the address goes to a new client. An odd one is a proposal that the owner has yet to see. */
  generation: number;
  /** How often each side has granted or extended this generation. */
  grants: Tally;
  /** The grants that a release is known to have followed. A later grant outlives the release. */
  released: Tally;
  /** Orders two versions of `lease`. */
  stamp: number;
}

/** An address's record in this node's store. */
export interface Binding extends SharedBinding {
  /** On this store's own clock: until then a client may believe that it holds the address. */
  heldUntil: number;
  /** This node has seen the time run out, and will not extend these grants unless it is the owner. */
  closed: boolean;
  /** The partner has stored that these grants are over. */
  partnerEnded: boolean;
  /** The number of the change that last altered what the partner should know. */
  change: number;
  /** The change with which this node began the generation; 0 if it began elsewhere. */
  born: number;
  /** The partner has all this already, because it came from there. */
  fromPartner: boolean;
  /** The address was taken without the partner's consent. Once the partner has stored that, the mark means nothing. */
  unconfirmed: boolean;
}

/** A binding on its way to the partner. Time travels as a duration, so the two clocks need not agree. */
export interface BindingReport extends SharedBinding {
  ended: boolean;
  remainingMs: number;
}

export const isReleased = (binding: SharedBinding): boolean => covers(binding.released, binding.grants);

export const isEnded = (binding: Binding): boolean => binding.closed || isReleased(binding);

export const isProposal = (binding: SharedBinding): boolean => binding.generation % 2 === 1;

/** Addresses, and delegated prefixes, alternate between the two servers. Even ones are the primary's. */
export function ownerOf({ address, prefixLength }: { address: string; prefixLength?: number | undefined }): Side {
  // The digits 0 to 9 have the parity of their character codes.
  if (familyOf(address) === 4) return (address.charCodeAt(address.length - 1) & 1) as Side;
  return Number((addressToBigInt(address) >> BigInt(128 - (prefixLength ?? 128))) & 1n) as Side;
}

/** The lease as an operator or a Kea server should see it. */
export function leaseOf(binding: Binding): Lease {
  if (isReleased(binding)) return { ...binding.lease, state: 'released' };
  return binding.closed ? { ...binding.lease, state: 'expired' } : binding.lease;
}
