import { expect, test } from 'vitest';
import { stillRuntime } from '../node/support.js';
import { host, startNodes, subnet } from './support.js';

const configOf = ({ node }) => [...node.pairConfigs.values()][0];

/** Nodes whose polls run on a clock that `pass` moves a second at a time. */
async function polling(options = {}) {
  const runtime = stillRuntime();
  const nodes = await startNodes(options);
  const asked = Object.fromEntries(nodes.map(({ name }) => [name, 0]));
  for (const node of nodes) {
    node.clock = runtime.clock;
    node.onSend = (command) => command === 'tandem-config-state' && asked[node.name]++;
    await node.start();
  }
  for (const node of nodes) configOf(node).start();
  async function pass(seconds) {
    for (const name of Object.keys(asked)) asked[name] = 0;
    for (let second = 0; second < seconds; second++) {
      runtime.nowMs += 1000;
      for (const timer of [...runtime.timers]) timer.fire();
      for (let turn = 0; turn < 20; turn++) await new Promise(setImmediate);
    }
    return asked;
  }
  await pass(3);
  return { nodes, pass };
}

test('a pair with no news hardly asks, while a backup keeps asking', async () => {
  const { nodes, pass } = await polling({ withBackup: true });
  expect(await pass(60)).toEqual({ a: 2, b: 2, c: 60 });
  expect(nodes.map(({ status }) => status.state)).toEqual(['in-sync', 'in-sync', 'in-sync']);
});

test('an edit on one server shows on both within a second, and then they are quiet again', async () => {
  const { nodes, pass } = await polling();
  const [a, b] = nodes;
  const edited = await startNodes({ subnets: [[subnet(1, { 'valid-lifetime': 99 })]] });
  await configOf(b).replica.local.rebase(() => configOf(edited[0]).replica.local.tree);
  await pass(1);
  expect([a.status.state, b.status.state]).toEqual(['drift', 'drift']);
  expect(await pass(10)).toEqual({ a: 0, b: 0 });
});

test('a change made during a cut that no heartbeat noticed arrives within a second of its end', async () => {
  const { nodes, pass } = await polling();
  const [a, b] = nodes;
  a.isConnected = false;
  await a.send('reservation-add', host(1, 7));
  await pass(2);
  a.isConnected = true;
  await pass(1);
  expect(b.running).toEqual(['10.1.0.0/24 60 10.1.0.7']);
});

test('a partner that does not name its own state is asked every second', async () => {
  const { nodes, pass } = await polling();
  nodes[1].onSend = (_, args) => delete args.stamp;
  await configOf(nodes[1]).poll();
  expect((await pass(10)).a).toBe(10);
});
