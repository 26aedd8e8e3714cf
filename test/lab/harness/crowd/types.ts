/** DHCPv4's message types. The DHCPv6 codec translates to and from them, so that one client serves both families. */
export const [DISCOVER, OFFER, REQUEST, DECLINE, ACK, NAK, RELEASE] = [1, 2, 3, 4, 5, 6, 7];
