import { addressBytes, ipv6At, MalformedMessage, uint16Bytes } from '../bytes.js';
import { Option6 } from './codes.js';
import type { Message6 } from './message.js';
import { findOption, type OptionEntry6, readOptions, writeOptions } from './options.js';

const IA_HEADER_BYTES = 12;
const ADDRESS_HEADER_BYTES = 24;
const PREFIX_HEADER_BYTES = 25;

export interface IaLease {
  address: string;
  /** Set in an IA_PD only. */
  prefixLength?: number | undefined;
  preferredLifetime: number;
  validLifetime: number;
}

/** An identity association (RFC 8415, sections 21.4 and 21.21). */
export interface Ia {
  type: 'na' | 'pd';
  iaid: number;
  t1: number;
  t2: number;
  leases: IaLease[];
  status?: number | undefined;
}

export const statusOption = (status: number): OptionEntry6 => [Option6.statusCode, uint16Bytes(status)];

export function statusIn(options: readonly OptionEntry6[]): number | undefined {
  const value = findOption(options, Option6.statusCode);
  return value && value.length >= 2 ? value.readUInt16BE(0) : undefined;
}

function readLease([code, value]: OptionEntry6): IaLease {
  if (code === Option6.iaAddress) {
    if (value.length < ADDRESS_HEADER_BYTES) throw new MalformedMessage('an IA address is cut short');
    return {
      address: ipv6At(value, 0),
      preferredLifetime: value.readUInt32BE(16),
      validLifetime: value.readUInt32BE(20),
    };
  }
  if (value.length < PREFIX_HEADER_BYTES) throw new MalformedMessage('an IA prefix is cut short');
  const prefixLength = value[8] as number;
  if (prefixLength > 128) throw new MalformedMessage(`a prefix is ${prefixLength} bits long`);
  return {
    address: ipv6At(value, 9),
    prefixLength,
    preferredLifetime: value.readUInt32BE(0),
    validLifetime: value.readUInt32BE(4),
  };
}

function leaseOption({ address, prefixLength, preferredLifetime, validLifetime }: IaLease): OptionEntry6 {
  const lifetimes = Buffer.allocUnsafe(8);
  lifetimes.writeUInt32BE(validLifetime, lifetimes.writeUInt32BE(preferredLifetime));
  return prefixLength === undefined
    ? [Option6.iaAddress, Buffer.concat([addressBytes(address), lifetimes])]
    : [Option6.iaPrefix, Buffer.concat([lifetimes, Buffer.of(prefixLength), addressBytes(address)])];
}

export const isIaOption = ([code]: OptionEntry6): boolean => code === Option6.iaNa || code === Option6.iaPd;

/** Throws `MalformedMessage`. */
export function readIa([code, value]: OptionEntry6): Ia {
  const options = readOptions(value, IA_HEADER_BYTES);
  const leaseCode = code === Option6.iaNa ? Option6.iaAddress : Option6.iaPrefix;
  return {
    type: code === Option6.iaNa ? 'na' : 'pd',
    iaid: value.readUInt32BE(0),
    t1: value.readUInt32BE(4),
    t2: value.readUInt32BE(8),
    leases: options.filter((option) => option[0] === leaseCode).map(readLease),
    status: statusIn(options),
  };
}

/** Every IA_NA and IA_PD, in order. Throws `MalformedMessage`. */
export const readIas = (message: Message6): Ia[] => message.options.filter(isIaOption).map(readIa);

export function iaOption(ia: Ia): OptionEntry6 {
  const options = ia.leases.map(leaseOption);
  if (ia.status !== undefined) options.push(statusOption(ia.status));
  const value = writeOptions(IA_HEADER_BYTES, options);
  value.writeUInt32BE(ia.iaid, 0);
  value.writeUInt32BE(ia.t1, 4);
  value.writeUInt32BE(ia.t2, 8);
  return [ia.type === 'na' ? Option6.iaNa : Option6.iaPd, value];
}

/** A copy of an IA with no time above these. All else in it stays, such as the part that is excluded from a prefix. */
export function iaWithin(
  [code, value]: OptionEntry6,
  most: { t1: number; t2: number; lifetime: number },
): OptionEntry6 {
  const copy = Buffer.from(value);
  const limit = (bytes: Buffer, offset: number, seconds: number): number =>
    bytes.writeUInt32BE(Math.min(bytes.readUInt32BE(offset), seconds), offset);
  const [leaseCode, lifetimesAt] = code === Option6.iaNa ? [Option6.iaAddress, 16] : [Option6.iaPrefix, 0];
  for (const [, lease] of readOptions(copy, IA_HEADER_BYTES).filter((option) => option[0] === leaseCode)) {
    limit(lease, lifetimesAt, most.lifetime);
    limit(lease, lifetimesAt + 4, most.lifetime);
  }
  limit(copy, 4, most.t1);
  limit(copy, 8, most.t2);
  return [code, copy];
}
