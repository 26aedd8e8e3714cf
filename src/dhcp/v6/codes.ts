export const UNSPECIFIED_ADDRESS = '::';
export const ALL_RELAYS_AND_SERVERS = 'ff02::1:2';
export const ALL_SERVERS = 'ff05::1:3';

export const Type6 = {
  solicit: 1,
  advertise: 2,
  request: 3,
  confirm: 4,
  renew: 5,
  rebind: 6,
  reply: 7,
  release: 8,
  decline: 9,
  reconfigure: 10,
  informationRequest: 11,
  relayForward: 12,
  relayReply: 13,
} as const;

/** ADVERTISE, REPLY, RECONFIGURE, LEASEQUERY-REPLY, DHCPV4-RESPONSE and ADDR-REG-REPLY. */
const SERVER_TYPES = new Set([2, 7, 10, 15, 21, 37]);

export const isFromServer = (type: number): boolean => SERVER_TYPES.has(type);

export const Option6 = {
  clientId: 1,
  serverId: 2,
  iaNa: 3,
  iaAddress: 5,
  optionRequest: 6,
  preference: 7,
  elapsedTime: 8,
  relayMessage: 9,
  statusCode: 13,
  rapidCommit: 14,
  interfaceId: 18,
  iaPd: 25,
  iaPrefix: 26,
  clientFqdn: 39,
  echoRequest: 43,
  clientLinkLayerAddress: 79,
  relaySourcePort: 135,
} as const;

export const Status6 = { success: 0, noAddrsAvail: 2, noBinding: 3, notOnLink: 4, noPrefixAvail: 6 } as const;

/** The flags of option 39 (RFC 4704, section 4.1). */
export const FqdnFlag6 = { serverUpdates: 1, overridden: 2, noUpdates: 4 } as const;
