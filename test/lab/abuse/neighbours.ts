/** Packets that wait for an unplugged server's ARP answer would fill a crowd's socket, and hold up all the others. */
export const pinNeighbours = (host, servers) =>
  host.ip(servers.map((server) => `neighbour replace ${server.address} lladdr ${server.host.mac} dev eth0`));
