export const BOOT_REQUEST = 1;
export const BOOT_REPLY = 2;
export const BROADCAST_FLAG = 0x8000;
/** The hardware type. */
export const ETHERNET = 1;
export const NO_ADDRESS = '0.0.0.0';
export const BROADCAST_ADDRESS = '255.255.255.255';

/** Values of option 53. */
export const Type4 = { discover: 1, offer: 2, request: 3, decline: 4, ack: 5, nak: 6, release: 7, inform: 8 } as const;

export const Option4 = {
  pad: 0,
  subnetMask: 1,
  routers: 3,
  domainNameServers: 6,
  hostname: 12,
  domainName: 15,
  requestedAddress: 50,
  leaseTime: 51,
  overload: 52,
  messageType: 53,
  serverId: 54,
  parameterRequestList: 55,
  /** The reason that a NAK gives. */
  message: 56,
  maxMessageSize: 57,
  renewalTime: 58,
  rebindingTime: 59,
  vendorClass: 60,
  clientId: 61,
  userClass: 77,
  rapidCommit: 80,
  clientFqdn: 81,
  relayInfo: 82,
  subnetSelection: 118,
  end: 255,
} as const;

/** Sub-options of option 82. */
export const RelayInfo = { circuitId: 1, remoteId: 2, linkSelection: 5, serverIdOverride: 11, sourcePort: 19 } as const;

/** The flags of option 81 (RFC 4702, section 2.1). */
export const FqdnFlag4 = { serverUpdates: 1, overridden: 2, encoded: 4, noUpdates: 8 } as const;
