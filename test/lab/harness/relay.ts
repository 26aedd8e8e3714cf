import { Dnsmasq } from './dnsmasq.js';
import { BRANCH, LAN } from './networks.js';

/**
 * A router between BRANCH and the LAN, with dnsmasq relaying the branch's DHCPv4 and DHCPv6 to all these servers.
 * Of several, the last one started routes to the clients.
 */
export async function startRelay(lab, servers) {
  const host = await lab.host('relay', { network: LAN });
  const branch = await host.plug(BRANCH);
  await host.run(['sh', '-c', 'cd /proc/sys/net && echo 1 >ipv4/ip_forward && echo 1 >ipv6/conf/all/forwarding']);
  const routes = [
    ...[BRANCH.subnet, branch.address].map((target) => `route replace ${target} via ${host.address}`),
    ...[BRANCH.subnet6, branch.address6].map((target) => `route replace ${target} via ${host.address6}`),
  ];
  await Promise.all(servers.map((server) => server.host.ip(routes)));
  const lines = servers.flatMap((server) => [
    `dhcp-relay=${branch.address},${server.host.address}`,
    `dhcp-relay=${branch.address6},${server.host.address6}`,
  ]);
  const relay = await new Dnsmasq(host, ['port=0', ...lines]).start();
  return Object.assign(relay, { branch });
}
