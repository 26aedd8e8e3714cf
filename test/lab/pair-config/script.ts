/** Every pair-wide command, with what Kea's own hooks answer: `[command, arguments, result, part of the arguments?]`. */
export function script(family) {
  const [subnetN, networkN] = [`subnet${family}`, `network${family}`];
  const prefix = (id) => (family === 4 ? `192.168.${id}.0/24` : `2001:db8:a${id}::/64`);
  const address = (id, host) => (family === 4 ? `192.168.${id}.${host}` : `2001:db8:a${id}::${host}`);
  const subnet = (id, rest = {}) => ({ id, subnet: prefix(id), ...rest });
  const one = (...args) => ({ [subnetN]: [subnet(...args)] });
  const brief = (id) => ({ subnets: [subnet(id)] });
  const mac = (host) => `02:00:00:00:00:0${host}`;
  const host = (id, number, at = number) => ({
    'subnet-id': id,
    'hw-address': mac(number),
    ...(family === 4 ? { 'ip-address': address(id, at) } : { 'ip-addresses': [address(id, at)] }),
  });
  const memory = { 'operation-target': 'memory' };
  const add = (reservation) => ({ reservation, ...memory });
  const byMac = (id, number) => ({ 'subnet-id': id, 'identifier-type': 'hw-address', identifier: mac(number) });
  const classes = (...list) => ({ 'client-classes': list });
  const networks = (...list) => ({ 'shared-networks': list });
  const note = { 'user-context': { floor: 3 } };
  return [
    ['class-list', undefined, 3, classes()],
    ['class-add', classes({ name: 'a', test: 'option[99].exists', ...note }), 0],
    ['class-add', classes({ name: 'b', test: "member('a')" }), 0],
    ['class-add', classes({ name: 'a' }), 1],
    ['class-add', classes({ name: 'c', test: 'no such ( expression' }), 1],
    ['class-add', classes({ name: 'c', colour: 'red' }), 1],
    ['class-add', { ...classes({ name: 'c' }), extra: 1 }, 1],
    ['class-update', classes({ name: 'a', test: 'option[98].exists', ...note }), 0],
    ['class-update', classes({ name: 'a', test: "member('KNOWN')" }), 1],
    ['class-update', classes({ name: 'c' }), 3],
    ['class-list', undefined, 0, classes({ name: 'a' }, { name: 'b' })],
    ['class-get', { name: 'a' }, 0, classes({ name: 'a', test: 'option[98].exists', ...note })],
    ['class-get', { name: 'c' }, 3],
    ['class-del', { name: 'a' }, 1],
    ['class-del', { name: 'b' }, 0],
    ['class-del', { name: 'b' }, 3],

    [`${subnetN}-add`, one(5, { comment: 'Lager' }), 0, brief(5)],
    [`${subnetN}-add`, one(5, { subnet: prefix(6) }), 1],
    [`${subnetN}-add`, one(6, { subnet: prefix(5) }), 1],
    [`${subnetN}-add`, one(6, { reservations: [{ 'hw-address': mac(1) }] }), 1],
    [`${subnetN}-add`, one(6, { pools: [{ pool: `${address(7, 1)} - ${address(7, 9)}` }] }), 1],
    ['reservation-add', add(host(5, 1)), 0],
    ['reservation-add', add(host(5, 2)), 0],
    ['reservation-add', add(host(5, 1, 9)), 1],
    ['reservation-add', add(host(6, 3)), 1],
    ['reservation-add', add({ ...host(6, 3), 'subnet-id': 5 }), 1],
    ['reservation-add', add({ duid: "'abc'", hostname: 'everywhere' }), 0],
    [`${subnetN}-update`, one(5, { 'valid-lifetime': 5000, ...note }), 0, brief(5)],
    [`${subnetN}-update`, one(6), 1],
    ['reservation-update', add({ ...host(5, 2), hostname: 'desk' }), 0],
    ['reservation-update', add(host(5, 3)), 1],
    ['reservation-get', { ...byMac(5, 2), 'ip-address': address(5, 1) }, 0, host(5, 1)],
    ['reservation-del', { ...byMac(6, 1), ...memory }, 3],
    ['reservation-get-page', { limit: 9 }, 0, { count: 3 }],
    [`${subnetN}-get`, { subnet: prefix(5) }, 0, one(5, { 'valid-lifetime': 5000, ...note })],
    [`${subnetN}-get`, { id: 6 }, 3],
    [`${subnetN}-get`, subnet(5), 1],
    ['reservation-get', { 'subnet-id': 5, 'ip-address': address(5, 2) }, 0, host(5, 2)],
    [
      'reservation-get',
      { 'subnet-id': 0, 'identifier-type': 'duid', identifier: '616263' },
      0,
      { hostname: 'everywhere' },
    ],
    ['reservation-get', byMac(5, 3), 3],
    ['reservation-get-all', { 'subnet-id': 5 }, 0, { hosts: [host(5, 1), host(5, 2)] }],
    ['reservation-get-all', { 'subnet-id': 1 }, 3, { hosts: [] }],
    ['reservation-get-all', { 'subnet-id': 6 }, 1],
    [
      'reservation-get-page',
      { 'subnet-id': 5, limit: 1 },
      0,
      { count: 1, hosts: [host(5, 1)], next: { 'source-index': 0 } },
    ],
    ['reservation-get-page', { 'subnet-id': 1, limit: 1 }, 3, { count: 0, hosts: [] }],
    ['reservation-del', { ...byMac(5, 1), ...memory }, 0],
    ['reservation-del', { ...byMac(5, 1), ...memory }, 3],

    [`${networkN}-list`, undefined, 3, networks()],
    [`${networkN}-add`, networks({ name: 'n', 'valid-lifetime': 7000, ...one(7) }), 0, networks({ name: 'n' })],
    [`${networkN}-add`, networks({ name: 'n' }), 1],
    [`${networkN}-subnet-add`, { name: 'n', id: 5 }, 0],
    [`${networkN}-subnet-add`, { name: 'n', id: 5 }, 1],
    [`${networkN}-subnet-add`, { name: 'm', id: 1 }, 3],
    [`${networkN}-subnet-del`, { name: 'n', id: 1 }, 3],
    [
      `${subnetN}-list`,
      undefined,
      0,
      { subnets: [{ id: 1, 'shared-network-name': null }, { ...subnet(5), 'shared-network-name': 'n' }, { id: 7 }] },
    ],
    [`${networkN}-subnet-del`, { name: 'n', id: 5 }, 0],
    [`${networkN}-get`, { name: 'n' }, 0, networks({ name: 'n', ...one(7, { 'valid-lifetime': 7000 }) })],
    [`${networkN}-get`, { name: 'm' }, 3],
    [`${networkN}-add`, networks({ name: 'm', ...one(8) }), 0],
    [`${networkN}-del`, { name: 'm', 'subnets-action': 'delete' }, 0, networks({ name: 'm' })],
    [`${networkN}-del`, { name: 'm' }, 3],
    [`${subnetN}-del`, { id: 8 }, 3],
    [`${subnetN}-del`, { id: 5 }, 0, brief(5)],
    [`${subnetN}-add`, one(5), 0],
    ['reservation-get-all', { 'subnet-id': 5 }, 3],
  ];
}
