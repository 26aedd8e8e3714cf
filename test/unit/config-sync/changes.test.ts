import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MAX_JOURNAL_BYTES } from '../../../src/config-sync/journal.js';
import { Refused } from '../../../src/kea/answer.js';
import { fileFor, host, one, relationship, settle, startNodes, subnet, TestNode } from './support.js';

const ok = { result: 0 };
const states = (nodes) => nodes.map(({ status }) => status.state);

async function apart(nodes, work) {
  nodes[0].isConnected = false;
  await work();
  nodes[0].isConnected = true;
  await settle(nodes);
}

describe('in contact', () => {
  test('a change reaches both and outlives a restart, and each server keeps its own subnet id', async () => {
    const nodes = await startNodes({ subnets: [[subnet(1)], [{ ...subnet(1), id: 9 }]] });
    const [a, b] = nodes;
    expect(await a.send('subnet4-update', one(1, { 'valid-lifetime': 70 }))).toMatchObject(ok);
    expect(await a.send('reservation-add', host(1, 5))).toEqual({ result: 0, text: 'Host added.' });
    await b.start();
    await settle(nodes);
    for (const node of nodes) expect(node.running).toEqual(['10.1.0.0/24 70 10.1.0.5']);
    expect(b.subnets[0].id).toBe(9);
    expect(states(nodes)).toEqual(['in-sync', 'in-sync']);
  });

  test.for(['check', 'write'])('a partner that refuses at the %s leaves both as they were', async (step) => {
    const nodes = await startNodes();
    nodes[1].target[step] = () => Promise.reject(new Refused('No room.'));
    expect(await nodes[0].send('subnet4-add', one(2))).toEqual({
      result: 1,
      text: 'b refuses, so neither server was changed: No room.',
    });
    await settle(nodes);
    for (const node of nodes) expect([node.running, node.store.journal.entries]).toEqual([['10.1.0.0/24 60'], []]);
  });

  test.for([0, 1])('a full disk on node %i changes nothing', async (index) => {
    const nodes = await startNodes();
    nodes[index].store.save = () => Promise.reject(new Error('No space left.'));
    expect(await nodes[0].send('subnet4-add', one(2))).toMatchObject({
      result: 1,
      text: expect.stringContaining('No space left'),
    });
    await settle(nodes);
    for (const node of nodes) expect(node.running).toEqual(['10.1.0.0/24 60']);
  });

  test('commands on both nodes at once take effect in one order', async () => {
    const nodes = await startNodes();
    const sent = [2, 3, 4, 5].flatMap((id) =>
      nodes.map((node, at) => node.send('subnet4-add', one(id, { 'valid-lifetime': 100 + at }))),
    );
    expect((await Promise.all(sent)).filter(({ result }) => result === 0)).toHaveLength(4);
    expect(nodes[0].store.journal).toEqual(nodes[1].store.journal);
    expect(nodes[0].running).toEqual(nodes[1].running);
  });

  test("a subnet that is deleted and added again does not get the file's reservations back", async () => {
    const { 'subnet-id': _, ...reservation } = host(1, 5).reservation;
    const inFile = [subnet(1, { reservations: [reservation] }), subnet(2)];
    const [a] = await startNodes({ subnets: [inFile, inFile] });
    await a.send('subnet4-del', { id: 1 });
    await a.send('subnet4-add', { subnet4: [{ ...subnet(1), id: 7 }] });
    await a.start();
    expect(a.subnets.map(({ id, reservations }) => [id, reservations.length])).toEqual([
      [2, 0],
      [7, 0],
    ]);
  });

  test('a wider prefix keeps the reservations', async () => {
    const [a, b] = await startNodes();
    await a.send('reservation-add', host(1, 5));
    expect(await a.send('subnet4-update', one(1, { subnet: '10.1.0.0/23' }))).toMatchObject(ok);
    expect((await b.start()).running).toEqual(['10.1.0.0/23 60 10.1.0.5']);
  });

  test('pages of reservations follow one another to the end', async () => {
    const [a] = await startNodes();
    for (const number of [1, 2, 3]) await a.send('reservation-add', host(1, number));
    const pages = [];
    for (let next = {}; next; ) {
      const page = (await a.send('reservation-get-page', { limit: 2, ...next })).arguments;
      pages.push(page.hosts.map((each) => each['ip-address']));
      next = page.next;
    }
    expect(pages).toEqual([['10.1.0.1', '10.1.0.2'], ['10.1.0.3'], []]);
  });

  test('text in a command reaches the embedded server as text, and comes back as it was sent', async () => {
    const [a, b] = await startNodes();
    const hostname = Buffer.from('büro').toString('latin1');
    await a.send('reservation-add', { reservation: { ...host(1, 5).reservation, hostname } });
    expect(b.subnets[0].hosts[0].hostname).toBe('büro');
    expect((await b.send('reservation-get-all', { 'subnet-id': 1 })).arguments.hosts[0].hostname).toBe(hostname);
  });

  test.for([
    ['class-add', { 'client-classes': [{ name: 'x' }] }, 2, /no client classes.*beside Kea/],
    ['subnet4-add', one(2, { 'ddns-send-updates': true }), 2, /^a refuses.*ddns-send-updates.*beside Kea/],
    ['subnet4-add', one(2, { subnet: '10.2.0.0' }), 1, /expected a prefix/],
    ['subnet4-add', one(2, { subnet: '10.1.0.128/25' }), 1, /^a refuses.*overlap/],
    ['subnet4-add', one(2, { comment: 'x'.repeat(MAX_JOURNAL_BYTES) }), 1, /limit.*--forget-all/],
    ['subnet4-add', { subnet4: [] }, 1, /exactly one/],
    ['subnet4-add', [], 1, /arguments of subnet4-add/],
    ['reservation-add', { reservation: { 'subnet-id': 1 } }, 1, /exactly one of hw-address/],
    ['reservation-add', { ...host(1, 1), 'operation-target': 'database' }, 2, /host_cmds/],
  ])('%s says what is wrong, case %#', async ([command, args, result, text]) => {
    const [a] = await startNodes();
    expect(await a.send(command, args)).toEqual({ result, text: expect.stringMatching(text) });
    expect(a.store.journal.entries).toEqual([]);
  });

  test('forgotten changes leave the item to the file', async () => {
    const [a, b] = await startNodes();
    await a.send('subnet4-update', one(1, { 'valid-lifetime': 70 }));
    await a.send('subnet4-add', one(2));
    expect(await b.send('tandem-config-forget', { keys: ['subnet4[10.9.0.0/24]'] })).toMatchObject({ result: 3 });
    expect(await b.send('tandem-config-forget', { keys: ['subnet4[10.1.0.0/24]'] })).toMatchObject(ok);
    expect((await a.start()).running).toEqual(['10.1.0.0/24 60', '10.2.0.0/24 60']);
  });
});

describe('apart', () => {
  test('a change applies here, says so, and reaches the partner and a backup later', async () => {
    const nodes = await startNodes({ withBackup: true });
    await apart(nodes, async () => {
      expect((await nodes[1].send('subnet4-add', one(2))).text).toBe(
        'IPv4 subnet added. Applied on this server only: a is away, and gets the change when it is back.',
      );
    });
    for (const node of nodes) expect(node.running).toHaveLength(2);
    expect(await nodes[2].send('subnet4-add', one(3))).toMatchObject({
      result: 1,
      text: expect.stringContaining('to a'),
    });
  });

  test('what the returning partner refuses is reported, and the rest is applied', async () => {
    const nodes = await startNodes({ subnets: [[subnet(1)], [{ ...subnet(1), id: 3 }]] });
    await apart(nodes, async () => {
      for (const id of [2, 3, 4]) await nodes[0].send('subnet4-add', one(id));
    });
    expect(nodes[1].subnets.map(({ prefix }) => prefix)).toEqual(['10.1.0.0/24', '10.2.0.0/24', '10.4.0.0/24']);
    expect(nodes[1].status).toMatchObject({
      drift: ['subnet4[10.3.0.0/24]'],
      unapplied: [{ key: 'subnet4[10.3.0.0/24]' }],
    });
    expect(await nodes[0].send('subnet4-del', { id: 3 })).toMatchObject(ok);
    await settle(nodes);
    expect(nodes[1].status).toMatchObject({ state: 'in-sync', unapplied: [] });
  });

  test('changes to different items are merged, and both nodes say so', async () => {
    const nodes = await startNodes();
    await apart(nodes, () => Promise.all(nodes.map((node, at) => node.send('subnet4-add', one(2 + at)))));
    for (const node of nodes) {
      expect(node.running).toHaveLength(3);
      expect(node.status).toMatchObject({ state: 'in-sync', summary: expect.stringContaining('were merged') });
    }
  });

  test('changes that do not fit together stay apart until one side is discarded', async () => {
    const nodes = await startNodes();
    const [a, b] = nodes;
    await apart(nodes, () => Promise.all(nodes.map((node, at) => node.send('reservation-add', host(1, at + 1, 9)))));
    expect(states(nodes)).toEqual(['conflict', 'conflict']);
    expect(a.status.summary).toMatch(/do not fit together.*10\.1\.0\.9.*--discard-theirs/);
    expect(await b.send('tandem-config-settle')).toMatchObject({ result: 1 });
    expect(await b.send('tandem-config-settle', { 'discard-partner-changes': true })).toMatchObject(ok);
    await settle(nodes);
    expect(states(nodes)).toEqual(['in-sync', 'in-sync']);
    expect(a.subnets[0].reservations).toMatchObject([{ hwAddress: '02:00:00:00:00:02' }]);
  });

  test('a node restored from a backup does not overwrite, or lose, a change', async () => {
    const nodes = await startNodes();
    const [a] = nodes;
    await a.send('subnet4-add', one(2));
    const backup = a.store.journal;
    await a.send('subnet4-update', one(2, { 'valid-lifetime': 70 }));
    await apart(nodes, async () => {
      a.store.journal = backup;
      await (await a.start()).send('subnet4-update', one(2, { 'valid-lifetime': 80 }));
    });
    expect(a.status).toMatchObject({ state: 'conflict', conflicts: ['subnet4[10.2.0.0/24]'] });
    expect(nodes.map(({ running }) => running[1])).toEqual(['10.2.0.0/24 80', '10.2.0.0/24 70']);
  });

  test('any run of commands, cuts and restarts ends alike on both, at the latest once a conflict is settled', async () => {
    const small = fc.integer({ min: 1, max: 3 });
    const commands = fc.oneof(
      fc.tuple(
        fc.constantFrom('subnet4-add', 'subnet4-update'),
        fc.tuple(small, small).map(([id, n]) => one(id, { 'valid-lifetime': 60 + n })),
      ),
      fc.tuple(fc.constant('subnet4-del'), fc.record({ id: small })),
      fc.tuple(
        fc.constant('reservation-add'),
        fc.tuple(small, small, small).map((args) => host(...args)),
      ),
      fc.tuple(
        fc.constant('reservation-del'),
        fc.tuple(small, small).map(([id, at]) => ({ 'subnet-id': id, 'ip-address': `10.${id}.0.${at}` })),
      ),
      fc.tuple(
        fc.constantFrom('network4-subnet-add', 'network4-subnet-del', 'network4-del'),
        fc.record({ name: fc.constant('n'), id: small }),
      ),
      fc.constant(['network4-add', { 'shared-networks': [{ name: 'n' }] }]),
    );
    const events = fc.constantFrom('cut', 'cut', 'heal', 'restart', 'cut before apply', undefined, undefined);
    const steps = fc.array(fc.tuple(fc.nat(1), commands, events), { maxLength: 14, size: 'max' });
    const property = fc.asyncProperty(steps, fc.nat(1), async (story, winner) => {
      const nodes = await startNodes({ subnets: [0, 1].map(() => [subnet(1), subnet(9)]) });
      for (const [at, command, event] of story) {
        const node = nodes[at];
        if (event === 'cut' || event === 'heal') nodes[0].isConnected = event === 'heal';
        if (event === 'restart') await node.start();
        node.onSend = (name) => {
          if (event === 'cut before apply' && name.endsWith('apply')) nodes[0].isConnected = false;
        };
        await node.send(...command);
        node.onSend = () => {};
      }
      await apart(nodes, () => {});
      if (nodes[winner].status.state === 'conflict') {
        const own = nodes[winner].running;
        expect(await nodes[winner].send('tandem-config-settle', { 'discard-partner-changes': true })).toMatchObject(ok);
        await settle(nodes);
        expect(nodes[winner].running).toEqual(own);
      }
      const { running } = nodes[0];
      for (const node of nodes) expect(node.status).toMatchObject({ state: 'in-sync', unapplied: [] });
      for (const node of nodes) expect((await node.start()).running).toEqual(running);
    });
    await fc.assert(property, { seed: 1, numRuns: 30 });
  });
});

describe('without credentials on the peer link', () => {
  test('nothing is changed, and drift is named without its values', async () => {
    const nodes = await startNodes({ login: {}, subnets: [[subnet(1)], [subnet(1, { 'valid-lifetime': 7777 })]] });
    const [a] = nodes;
    expect(await a.send('subnet4-add', one(2))).toMatchObject({
      result: 1,
      text: expect.stringContaining('basic-auth-user'),
    });
    expect((await a.send('tandem-config-diff')).arguments.differences).toEqual([
      { key: 'subnet4[10.1.0.0/24].valid-lifetime', here: '60', partner: expect.stringContaining('no credentials') },
    ]);
  });

  test('a caller that is known by its address alone gets and changes nothing', async () => {
    const [a] = await startNodes({ login: {} });
    const caller = { listener: 'peer', isAuthenticated: false, isRestricted: false };
    const offer = { 'server-name': 'b', journal: a.store.journal, all: true };
    for (const name of ['fetch', 'check', 'apply', 'changes', 'diff', 'forget', 'settle'].map(
      (end) => `tandem-config-${end}`,
    )) {
      expect(await a.send(name, offer, caller)).toEqual({
        result: 1,
        text: expect.stringContaining('only with credentials'),
      });
    }
    for (const name of ['subnet4-list', 'subnet4-add', 'reservation-add']) {
      expect((await a.send(name, {}, caller)).text).toContain('only with credentials');
    }
  });
});

test("a hub shares each subnet with that subnet's spoke alone", async () => {
  const spokes = [
    { east: 'primary', hub1: 'standby' },
    { western: 'primary', hub22: 'standby' },
  ];
  const tied = (id, name) => subnet(id, { 'user-context': { 'ha-server-name': name } });
  const others = new Map();
  const start = (name, ...file) => new TestNode(name, others, fileFor(...file)).start();
  const hub = await start(
    'hub',
    [relationship('hub1', spokes[0]), relationship('hub22', spokes[1])],
    [tied(1, 'east'), tied(2, 'western')],
  );
  const east = await start('east', [relationship('east', spokes[0])], [subnet(1)]);
  const west = await start('western', [relationship('western', spokes[1])], [subnet(2)]);
  expect(await hub.send('subnet4-add', { subnet4: [tied(3, 'western')] })).toMatchObject(ok);
  expect(await east.send('reservation-add', host(1, 5))).toMatchObject(ok);
  expect((await hub.send('network4-add', { 'shared-networks': [{ name: 'n' }] })).text).toContain("Add 'server-name'");
  await settle([hub, east, west]);
  expect([hub, east, west].map(({ running }) => running.length)).toEqual([3, 1, 2]);
  expect(hub.running[0]).toContain('10.1.0.5');
  expect(states([hub, east, west])).toEqual(['in-sync', 'in-sync', 'in-sync']);
});
