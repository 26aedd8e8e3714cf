import { expect, test } from 'vitest';
import { KeaUnreachable } from '../../../src/servers/kea/control.js';
import { fileFor, host, relationship, settle, startNodes, subnet, TestNode } from './support.js';

const reservationIn = (id, number, last = number) => ({
  reservation: {
    'subnet-id': id,
    'hw-address': `02:00:00:00:0${id}:${number.toString(16).padStart(2, '0')}`,
    'ip-address': `10.${id}.0.${last}`,
  },
});

test('the reservations of a subnet that has left the file do not take the others with them', async () => {
  const [a] = await startNodes({ subnets: [0, 1].map(() => [subnet(1), subnet(2)]) });
  a.isConnected = false;
  for (let number = 1; number <= 60; number++) await a.send('reservation-add', reservationIn(1, number));
  for (const number of [1, 2]) await a.send('reservation-add', reservationIn(2, number));
  a.file.server.subnet4 = [subnet(2)];
  await a.start();
  expect(a.running).toEqual(['10.2.0.0/24 60 10.2.0.1 10.2.0.2']);
});

test('one refused change does not take along another that needs a later deletion', async () => {
  const inFile = (address) => [{ 'hw-address': '02:00:00:00:07:07', 'ip-address': address }];
  const file = () => [subnet(1, { reservations: inFile('10.1.0.9') }), subnet(2)];
  const [a] = await startNodes({ subnets: [file(), file()] });
  a.isConnected = false;
  await a.send('reservation-add', reservationIn(1, 5));
  await a.send('reservation-add', reservationIn(2, 5));
  await a.send('reservation-del', { 'subnet-id': 1, 'ip-address': '10.1.0.9' });
  await a.send('reservation-update', reservationIn(1, 5, 9));
  a.file.server.subnet4[1].reservations = inFile('10.2.0.5');
  await a.start();
  await a.send('subnet4-list');
  expect([a.running[0], a.status.unapplied.length]).toEqual(['10.1.0.0/24 60 10.1.0.9', 1]);
});

test('a change that the server takes, but answers too late, reaches both', async () => {
  const nodes = await startNodes();
  const { target } = nodes[0];
  const { write } = target;
  target.write = async (...layouts) => {
    target.write = write;
    await target.write(...layouts);
    throw new KeaUnreachable('Kea has been silent for 30 s.', true);
  };
  expect((await nodes[0].send('reservation-add', host(1, 5))).result).toBe(0);
  await settle(nodes);
  expect(nodes.map(({ running }) => running)).toEqual([0, 1].map(() => ['10.1.0.0/24 60 10.1.0.5']));
});

test("a hub refuses a change that another spoke's would undo, until that one is forgotten", async () => {
  const east = { east: 'primary', hub1: 'standby' };
  const west = { western: 'primary', hub22: 'standby' };
  const tied = (id, name) => subnet(id, { 'user-context': { 'ha-server-name': name } });
  const others = new Map();
  const start = (name, ...file) => new TestNode(name, others, fileFor(...file)).start();
  const hubSubnets = [tied(1, 'east'), tied(2, 'western'), tied(3, 'western')];
  const hub = await start('hub', [relationship('hub1', east), relationship('hub22', west)], hubSubnets);
  await start('east', [relationship('east', east)], [subnet(1)]);
  await start('western', [relationship('western', west)], [subnet(2), subnet(3)]);

  await hub.send('subnet4-del', { id: 2 });
  const move = () => hub.send('subnet4-add', { subnet4: [tied(2, 'east')] });
  expect(await move()).toMatchObject({ result: 1, text: expect.stringMatching(/would undo this one.*--forget/) });
  await hub.send('tandem-config-forget', { keys: ['subnet4[10.2.0.0/24]'], 'server-name': 'western' });
  expect((await move()).result).toBe(0);
  expect((await hub.send('subnet4-list')).arguments.subnets).toHaveLength(3);
});
