import { randomUUID } from 'node:crypto';
import { fromColonHex, toColonHex } from '../bytes.js';
import { Option6, Status6, Type6, UNSPECIFIED_ADDRESS } from './codes.js';
import { type Ia, type IaLease, iaOption, readIas } from './ia.js';
import { Message6, type Relay6 } from './message.js';
import { findOption, listedCodes, type OptionEntry6 } from './options.js';

/** A DUID-UUID (RFC 6355). A server must keep it for good: clients renew with the server that it names. */
export const newDuid = (): string => toColonHex(Buffer.from(`0004${randomUUID().replaceAll('-', '')}`, 'hex'));

/** The layers that take a reply back, with the options that each relay needs echoed (RFC 8415, 8357 and 4994). */
export function returnPath(query: Message6): Relay6[] {
  return query.relays.map((relay) => {
    const requested = listedCodes(findOption(relay.options, Option6.echoRequest));
    const echoed = [Option6.interfaceId, Option6.relaySourcePort, ...requested];
    return { ...relay, options: relay.options.filter(([code]) => echoed.includes(code)) };
  });
}

/** An ADVERTISE or REPLY, with both identifiers before the given options. */
export function buildReply(query: Message6, type: number, serverId: string, options: OptionEntry6[]): Message6 {
  const clientId = query.options.filter(([code]) => code === Option6.clientId).slice(0, 1);
  return new Message6({
    type,
    xid: query.xid,
    options: [...clientId, [Option6.serverId, fromColonHex(serverId)], ...options],
    relays: returnPath(query),
  });
}

/** Lifetimes of zero tell a client to stop using a lease. */
export const revoked = (lease: IaLease): IaLease => ({ ...lease, preferredLifetime: 0, validLifetime: 0 });

/** An IA that grants nothing. */
export const emptyIa = (
  ia: Ia,
  status: number = ia.type === 'na' ? Status6.noAddrsAvail : Status6.noPrefixAvail,
): Ia => ({
  ...ia,
  t1: 0,
  t2: 0,
  leases: [],
  status,
});

/** What an IA names, without bare hints of a prefix length or lifetime. */
export const namedLeases = (ia: Ia): IaLease[] => ia.leases.filter((lease) => lease.address !== UNSPECIFIED_ADDRESS);

export const isRenewal = (type: number): boolean => type === Type6.renew || type === Type6.rebind;

/** The nearest thing to a NAK: no IA gets a lease, and those being renewed end now. */
export function buildRefusal(query: Message6, serverId: string): Message6 {
  const ias = readIas(query).map((ia) => ({
    ...emptyIa(ia),
    leases: isRenewal(query.type) ? namedLeases(ia).map(revoked) : [],
  }));
  return buildReply(query, query.type === Type6.solicit ? Type6.advertise : Type6.reply, serverId, ias.map(iaOption));
}
