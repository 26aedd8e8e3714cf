import { expect } from 'vitest';
import { fromColonHex, uint16Bytes } from '../../src/dhcp/bytes.js';
import { STANDARD_OPTIONS } from '../../src/dhcp/options/definitions.js';
import { encodeOption } from '../../src/dhcp/options/encode.js';
import { Type4 } from '../../src/dhcp/v4/codes.js';
import { Type6 } from '../../src/dhcp/v6/codes.js';
import { test } from './harness/fixture.js';
import { Kea, subnet4, subnet6 } from './harness/index.js';
import { ask4, ask6 } from './wire/probe.js';

const SAMPLES = {
  binary: '0102AABB',
  boolean: 'true',
  fqdn: 'a.example.org',
  int32: '-3600',
  'ipv4-address': '192.0.2.1',
  'ipv6-address': '2001:db8::53',
  route: '10.1.0.0/17 - 192.0.2.1',
  string: 'one\\, two',
  uint8: '7',
  uint16: '1400',
  uint32: '86400',
};
// Kea puts these together itself.
const COMPUTED = ['subnet-mask', 'host-name', 'vendor-encapsulated-options'];

const optionData = (family) =>
  STANDARD_OPTIONS[family]
    .filter(({ name }) => !COMPUTED.includes(name))
    .map(({ name, code, fields, array }) => {
      const values = [...fields, ...(array ? fields.slice(-1) : [])].map((type) => SAMPLES[type]);
      return { name, code, data: values.join(', ') };
    });

function expectSameBytes(family, options, reply) {
  const listed = (bytesOf) => options.map((option) => `${option.name} ${bytesOf(option)?.toString('hex')}`);
  expect(listed((option) => encodeOption(family, option).data)).toEqual(listed(({ code }) => reply.option(code)));
}

test('every standard DHCPv4 option has the name, code and bytes that Kea gives it', async ({ lab }) => {
  const [server, client] = [await lab.host('server'), await lab.host('client')];
  const options = optionData(4);
  const interfaces = { interfaces: ['eth0'], 'dhcp-socket-type': 'udp' };
  const config = { 'interfaces-config': interfaces, subnet4: [subnet4()], 'option-data': options };
  await new Kea(server, { version: '2.6', config }).start();
  const asked = [[55, Buffer.from(options.map(({ code }) => code))]];
  const query = {
    type: Type4.discover,
    chaddr: fromColonHex(client.mac),
    giaddr: client.address,
    hops: 1,
    options: asked,
  };
  expectSameBytes(4, options, await ask4(client, query, { to: server.address, port: 67 }));
});

test('every standard DHCPv6 option has the name, code and bytes that Kea gives it', async ({ lab }) => {
  const [server, client] = [await lab.host('server'), await lab.host('client')];
  const options = optionData(6);
  await new Kea(server, {
    version: '2.6',
    family: 6,
    config: { subnet6: [subnet6()], 'option-data': options },
  }).start();
  const query = {
    type: Type6.informationRequest,
    options: [[6, Buffer.concat(options.map(({ code }) => uint16Bytes(code)))]],
    relays: [{ hopCount: 0, linkAddress: client.address6, peerAddress: 'fe80::99', options: [] }],
  };
  expectSameBytes(6, options, await ask6(client, query, { to: server.address6 }));
});
