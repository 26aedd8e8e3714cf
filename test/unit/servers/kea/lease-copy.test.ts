import { expect, test } from 'vitest';
import { KeaLeaseCopy } from '../../../../src/servers/kea/lease-copy.js';
import { LeaseRefused } from '../../../../src/servers/local-server.js';
import { newRuntime } from '../relay/support.js';

test('clients come first between two waves of commands', async () => {
  let order = '';
  const command = async () => {
    order += 'w';
    return { result: 0 };
  };
  const caughtUp = async () => {
    order += '|';
  };
  const copy = new KeaLeaseCopy({ family: 4, command, caughtUp }, newRuntime());
  await Promise.all(Array.from({ length: 10 }, () => copy.remove('192.0.2.1')));
  expect(order).toBe('|wwwwwwww|ww');
});

test.each([
  [1, 'Invalid subnet-id: No IPv4 subnet with subnet-id=9 currently configured.', true],
  [4, 'ResourceBusy: IP address:192.0.2.1 could not be updated.', false],
  [2, "'lease4-update' command not supported.", false],
])('result %i with "%s" is final: %s', async (result, text, isFinal) => {
  const kea = { family: 4, command: async () => ({ result, text }), caughtUp: async () => {}, subnetIdOf: () => 1 };
  const lease = { address: '192.0.2.1', state: 'assigned', hostname: '' };
  const error = await new KeaLeaseCopy(kea, newRuntime()).write(lease).catch((thrown) => thrown);
  expect([error.message.includes(text), error instanceof LeaseRefused]).toEqual([true, isFinal]);
});
