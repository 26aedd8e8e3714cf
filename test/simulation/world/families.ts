/** What differs between a DHCPv4 and a DHCPv6 run: the pools, the production server, and a client's packets. */
import { addressBytes, fromColonHex } from '../../../src/dhcp/bytes.js';
import { buildMessage, buildNak } from '../../../src/dhcp/v4/build.js';
import { Option4, Type4 } from '../../../src/dhcp/v4/codes.js';
import { readQuery as readQuery4, readReply as readReply4 } from '../../../src/dhcp/v4/read.js';
import { buildRefusal } from '../../../src/dhcp/v6/build.js';
import { Option6, Type6 } from '../../../src/dhcp/v6/codes.js';
import { iaOption } from '../../../src/dhcp/v6/ia.js';
import { Message6 } from '../../../src/dhcp/v6/message.js';
import { readQuery as readQuery6, readReply as readReply6 } from '../../../src/dhcp/v6/read.js';
import { EmbeddedServer4 } from '../../../src/servers/embedded/server4.js';
import { EmbeddedServer6 } from '../../../src/servers/embedded/server6.js';

const hex = (number) => number.toString(16).padStart(2, '0');
const hwAddressOf = (index) => `02:00:00:00:${hex(index >> 8)}:${hex(index & 255)}`;

const TYPES4 = { discover: Type4.discover, release: Type4.release, decline: Type4.decline };

export const FAMILY4 = {
  family: 4,
  prefixOf: (link) => `10.${link}.0.0/16`,
  addressOn: (link, index) => `10.${link}.${1 + (index >> 8)}.${index & 255}`,
  addressAt: (index) => FAMILY4.addressOn(0, index),
  relayOn: (link, index) => `10.${link}.0.${250 + index}`,
  pools: (size, link = 0) => [
    { first: FAMILY4.addressOn(link, 0), last: FAMILY4.addressOn(link, size - 1), classes: [] },
  ],
  identity: (index) => ({ hwAddress: hwAddressOf(index) }),
  hostAddress: (side) => `10.0.0.${side + 1}`,
  serverId: (side) => `10.0.0.${side + 1}`,
  server: (settings, runtime) => new EmbeddedServer4(settings, runtime),
  query({ step, xid, identity, grants, serverId, relay }, receiverId) {
    const address = grants[0]?.address;
    const usesCiaddr = step === 'renew' || step === 'rebind' || step === 'release';
    const namesServer = step === 'select' || step === 'release' || step === 'decline';
    const options = [
      [Option4.requestedAddress, address && !usesCiaddr ? addressBytes(address) : undefined],
      [Option4.clientId, identity.clientId && fromColonHex(identity.clientId)],
      [Option4.serverId, namesServer ? addressBytes(serverId) : undefined],
    ];
    const fields = { type: TYPES4[step] ?? Type4.request, xid, chaddr: fromColonHex(identity.hwAddress), options };
    const unicast = step === 'renew' || step === 'release' || relay !== undefined;
    const arrival = { interface: 'eth0', address: receiverId, sourcePort: relay ? 67 : 68, unicast };
    Object.assign(fields, { ciaddr: usesCiaddr ? address : undefined, giaddr: relay });
    return readQuery4(buildMessage(fields, arrival));
  },
  reply: (message) => readReply4(message),
  refusal: (query, serverId) => buildNak(query.message, serverId),
};

const TYPES6 = {
  discover: Type6.solicit,
  select: Type6.request,
  renew: Type6.renew,
  rebind: Type6.rebind,
  reboot: Type6.rebind,
  release: Type6.release,
  decline: Type6.decline,
};

/** Each client asks for an address and a prefix. */
export const FAMILY6 = {
  family: 6,
  prefixOf: (link) => `fd${link}0::/64`,
  addressOn: (link, index) => `fd${link}0::${(0x100 + index).toString(16)}`,
  addressAt: (index) => FAMILY6.addressOn(0, index),
  relayOn: (link, index) => `fd${link}0::f${index}`,
  pools: (size, link = 0) => [
    { first: FAMILY6.addressOn(link, 0), last: FAMILY6.addressOn(link, size - 1), classes: [] },
    { first: `fd${link}1:0:1::`, last: `fd${link}1:0:${size.toString(16)}::`, delegatedLength: 48, classes: [] },
  ],
  identity: (index) => ({ hwAddress: '', duid: `00:03:00:01:${hwAddressOf(index)}` }),
  hostAddress: (side) => `fd00::${side + 1}`,
  serverId: (side) => `00:03:00:01:02:ff:00:00:00:0${side}`,
  server: (settings, runtime, serverId) => new EmbeddedServer6(settings, runtime, serverId),
  query({ step, xid, identity, grants, serverId, relay }, receiverId) {
    const ias = ['na', 'pd'].map((type) => {
      const leases = grants.filter(({ prefixLength }) => (prefixLength === undefined) === (type === 'na'));
      return { type, iaid: 1, t1: 0, t2: 0, leases };
    });
    const namesServer = !['discover', 'rebind', 'reboot'].includes(step);
    const options = [
      [Option6.clientId, fromColonHex(identity.duid)],
      ...(namesServer ? [[Option6.serverId, fromColonHex(serverId)]] : []),
      ...ias.filter(({ leases }) => step === 'discover' || leases.length > 0).map(iaOption),
    ];
    const relays = relay ? [{ hopCount: 0, linkAddress: relay, peerAddress: 'fe80::2', options: [] }] : [];
    const arrival = { interface: 'eth0', linkAddress: 'fd00::1', sourceAddress: relay ?? 'fe80::2%eth0' };
    const message = new Message6({ type: TYPES6[step], xid, options, relays }, arrival);
    return readQuery6(message, [receiverId]);
  },
  reply: (message, query) => readReply6(message, query.message.type),
  refusal: (query, serverId) => buildRefusal(query.message, serverId),
};
