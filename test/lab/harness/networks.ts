export const toNumber = (address) => address.split('.').reduce((sum, byte) => sum * 256 + Number(byte), 0);
export const toAddress = (number) => [24, 16, 8, 0].map((shift) => (number >>> shift) & 255).join('.');

function network(id, name, subnet, poolStart) {
  const [base, prefixLength] = subnet.split('/');
  return {
    id,
    name,
    subnet,
    prefixLength,
    subnet6: `2001:db8:${id}::/64`,
    address: (hostNumber) => toAddress(toNumber(base) + hostNumber),
    address6: (hostNumber) => `2001:db8:${id}::${hostNumber}`,
    poolAddress: (index) => toAddress(toNumber(poolStart) + index),
  };
}

/** Where the servers are. Wide enough for millions of leases. */
export const LAN = network(1, 'lan', '10.0.0.0/8', '10.1.0.1');
/** Reached only through a relay. */
export const BRANCH = network(2, 'branch', '172.16.0.0/16', '172.16.1.1');

const classOf = (server) => (server ? { 'client-class': `HA_${server}` } : {});

/** A subnet in Kea's words. `splitBetween` names the servers that each get a share, as Kea's load-balancing needs. */
export function subnet4({ network = LAN, size = 16_000, splitBetween = [undefined], ...rest } = {}) {
  const share = Math.floor(size / splitBetween.length);
  const pools = splitBetween.map((server, index) => ({
    pool: `${network.poolAddress(index * share)} - ${network.poolAddress((index + 1) * share - 1)}`,
    ...classOf(server),
  }));
  return { id: network.id, subnet: network.subnet, pools, ...rest };
}

export function subnet6({ network = LAN, splitBetween = [undefined], ...rest } = {}) {
  return {
    id: network.id,
    subnet: network.subnet6,
    ...(network === LAN && { interface: 'eth0' }),
    pools: splitBetween.map((server, index) => ({
      pool: `2001:db8:${network.id}::${index + 1}:0/112`,
      ...classOf(server),
    })),
    'pd-pools': splitBetween.map((server, index) => ({
      prefix: `2001:db8:${network.id}${index}00::`,
      'prefix-len': 48,
      'delegated-len': 64,
      ...classOf(server),
    })),
    ...rest,
  };
}

/** Kea's lease CSV for the first `count` addresses of the LAN's pool. */
export function leaseCsv(count) {
  const lifetime = 86_400;
  const expire = Math.floor(Date.now() / 1000) + lifetime;
  const rows = Array.from({ length: count }, (_, index) => {
    const mac = `06${index.toString(16).padStart(10, '0')}`.match(/../g).join(':');
    return `${LAN.poolAddress(index)},${mac},,${lifetime},${expire},${LAN.id},0,0,,0,\n`;
  });
  const header =
    'address,hwaddr,client_id,valid_lifetime,expire,subnet_id,fqdn_fwd,fqdn_rev,hostname,state,user_context';
  return `${header}\n${rows.join('')}`;
}
