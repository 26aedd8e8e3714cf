import { expect, test } from 'vitest';
import { ConfigTree } from '../../../src/config-sync/config-tree.js';
import { KeaTarget } from '../../../src/config-sync/kea-target.js';
import { lay } from '../../../src/config-sync/overlay.js';

const entry = { kind: 'class', name: 'a', value: { name: 'a' }, change: 'x.1' };

/** Only what Tandem sends is checked here; the lab shows what a real Kea makes of it. */
function recording(answers) {
  const sent = [];
  const command = async (name, args) => {
    sent.push([name, args]);
    return answers[name]?.shift() ?? { result: 0 };
  };
  return { sent, target: new KeaTarget(4, { command, refresh: async () => {} }, () => {}) };
}

test('a config-set that fails is followed by the old configuration, and its reason loses any password', async () => {
  const text = "Unable to open database 'name=kea password=hunter2 user=kea' (<wire>:0:17)";
  const { sent, target } = recording({ 'config-set': [{ result: 1, text }] });
  const before = ConfigTree.of(4, {});
  await expect(target.write(before, lay(before, [entry]))).rejects.toThrow(
    "Unable to open database 'name=kea password=***** user=kea'.",
  );
  expect(sent.at(-1)).toEqual(['config-set', { Dhcp4: before.toConfig() }]);
});

test('a Kea with a configuration database is sent no configuration', async () => {
  const { sent, target } = recording({});
  const before = ConfigTree.of(4, { 'config-control': { 'config-databases': [{ type: 'mysql' }] } });
  await expect(target.check(before, lay(before, [entry]))).rejects.toMatchObject({ result: 2 });
  expect(sent.map(([name]) => name)).toEqual(['list-commands']);
});

test.for([
  ['more reservations than the hook is usually sent', 201, [], ['reservation-add']],
  ['a reservation that the hook refuses', 1, [{ result: 1 }], ['reservation-add', 'reservation-del']],
])('nor for %s', async ([, count, answers, commands]) => {
  const hook = { result: 0, arguments: ['reservation-add', 'reservation-del'] };
  const { sent, target } = recording({ 'list-commands': [hook], 'reservation-add': answers });
  const subnet4 = [{ id: 1, subnet: '10.1.0.0/24' }];
  const before = ConfigTree.of(4, { 'config-control': { 'config-databases': [{ type: 'mysql' }] }, subnet4 });
  const hosts = Array.from({ length: count }, (_, index) => {
    const mac = `02:00:00:00:00:${index.toString(16).padStart(2, '0')}`;
    return {
      kind: 'host',
      name: `hw-address=${mac}`,
      subnet: '10.1.0.0/24',
      value: { 'hw-address': mac },
      change: 'x.1',
    };
  });
  await target.write(before, lay(before, hosts)).catch(() => {});
  expect([...new Set(sent.map(([name]) => name))]).toEqual(['list-commands', ...commands]);
});
