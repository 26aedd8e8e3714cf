/** Good arguments for the commands, to be damaged. */
const ADDRESSES = { 4: ['192.0.2.50', '192.0.2.51'], 6: ['2001:db8:1::100', '2001:db8:1::101'] };
export const MAC = '02:00:5e:10:00:0a';
const PARTNER = { 'server-name': 'server2' };

export const SUBNET6 = { id: 1, subnet: '2001:db8:1::/64', pools: [{ pool: '2001:db8:1::100/120' }] };

function leasesOf(family) {
  const client = family === 4 ? { 'client-id': '01:02' } : { duid: '00:01:02', iaid: 1, 'preferred-lft': 60 };
  const shared = {
    ...client,
    'hw-address': MAC,
    'subnet-id': 1,
    'valid-lft': 600,
    hostname: 'pc',
    'force-create': true,
  };
  const [one, other] = ADDRESSES[family];
  const prefix = { 'ip-address': '2001:db8:100::', type: 'IA_PD', 'prefix-len': 56 };
  return [
    { ...shared, 'ip-address': one, expire: 4e9, state: 0, 'fqdn-fwd': true },
    { ...shared, 'ip-address': other, cltt: 4e9, 'user-context': { floor: 2 }, 'pool-id': 1 },
    ...(family === 6 ? [{ ...shared, ...prefix }] : []),
  ];
}

function updateOf(family) {
  const extras = family === 6 ? { duid: '00:01:02', iaid: 1, preferredLifetime: 60 } : null;
  const [one, other] = ADDRESSES[family].map((address) => [address, 1, MAC, '', 600, 4e9, 'pc', 0, 0, extras]);
  const bindings = [
    [other, 2, 0, 1, -1, -1, 4, 600_000, false],
    [one, 3, 0, 1, -1, -1, 4, 600_000, false],
  ];
  return {
    ...PARTNER,
    page: { from: 'b', to: null, after: 0, through: 1, left: 0, bindings },
    claims: [[one, 600_000]],
  };
}

/** Pairs of a pattern of command names and arguments that suit them. */
export function samplesFor(family) {
  const [address] = ADDRESSES[family];
  const leases = leasesOf(family);
  const [prefix, pool] =
    family === 4 ? ['198.51.100.0/24', '198.51.100.64/26'] : ['2001:db8:2::/64', '2001:db8:2::/120'];
  const subnet = {
    id: 2,
    subnet: prefix,
    pools: [{ pool }],
    'valid-lifetime': 60,
    'option-data': [{ code: 200, data: '0a' }],
  };
  const reserved = family === 4 ? { 'ip-address': '192.0.2.5' } : { 'ip-addresses': ['2001:db8:1::5'] };
  const identified = { 'subnet-id': 1, 'identifier-type': 'hw-address', identifier: MAC };
  const entry = { kind: 'subnet', name: prefix, value: subnet, change: 'a.1' };
  return [
    ...leases.map((lease) => [/^lease.-(add|update)/, lease]),
    [/bulk-apply/, { leases, 'deleted-leases': [{ 'ip-address': address, type: 'IA_NA' }] }],
    [/^(lease.|reservation)-(get|del)$/, { 'ip-address': address, 'subnet-id': 1 }],
    [/^(lease.|reservation)-(get|del)$/, identified],
    [/^lease.-get-all/, { subnets: [1] }],
    [/^lease.-get-page/, { from: address, limit: 2 }],
    [/^reservation-get-/, { 'subnet-id': 1, limit: 2, from: 0 }],
    [/^reservation-(add|update)/, { reservation: { 'subnet-id': 1, 'hw-address': MAC, hostname: 'pc', ...reserved } }],
    [/^subnet.-(add|update)/, { [`subnet${family}`]: [subnet] }],
    [/^network.-add/, { 'shared-networks': [{ name: 'floor', [`subnet${family}`]: [subnet] }] }],
    [/^class-(add|update)/, { 'client-classes': [{ name: 'floor', test: "option[12].text == 'a'" }] }],
    [/^(subnet.|network.|class)-/, { id: 2, name: 'floor' }],
    [/^dhcp-|sync/, { ...PARTNER, origin: 'ha-partner', 'origin-id': 2000, 'max-period': 1 }],
    [/^ha-heartbeat/, { ...PARTNER, tandem: { state: 'load-balancing', fit: true, paused: false } }],
    [/^ha-(scopes|maintenance)/, { scopes: ['server1'], cancel: true, state: 'ready' }],
    [/^stat/, { name: 'pkt4-received', 'subnet-id': 1, 'subnet-range': { 'first-subnet-id': 1, 'last-subnet-id': 2 } }],
    [/^tandem-update/, updateOf(family)],
    [
      /^tandem-(fetch|copy)/,
      { ...PARTNER, 'store-id': null, from: null, after: 0, limit: 10, page: updateOf(family).page },
    ],
    [
      /^tandem-config-(check|apply)/,
      { ...PARTNER, merged: true, journal: { format: 1, seen: { a: 1 }, entries: [entry] } },
    ],
    [
      /^tandem-(digest|compare)/,
      { ...PARTNER, after: address, through: address, addresses: [address], bindings: updateOf(family).page.bindings },
    ],
    [/^tandem-config-forget/, { keys: [`subnet${family}[2]`] }],
    [
      /^tandem-(lease|why|history|verify)/,
      { text: address, client: MAC, 'ip-address': address, limit: 5, repair: true },
    ],
  ];
}
