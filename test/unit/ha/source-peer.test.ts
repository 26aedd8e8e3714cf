import { expect, test } from 'vitest';
import { REREAD_PERIOD_MS } from '../../../src/replication/backup/source-peer.js';
import { story } from '../../simulation/story.js';

test('a backup reads a Kea at first contact and then now and again, since Kea never repeats a lost update', async () => {
  const { world, two: backup, wait } = story({ mode: 'passive-backup', roles: ['primary', 'backup'] });
  const heartbeat = { state: 'passive-backup', 'date-time': new Date().toUTCString(), scopes: ['server1'] };
  let reads = 0;
  world.network.transport = () => ({
    async send(command) {
      if (command === 'lease4-get-page') reads++;
      return { result: 0, arguments: command === 'ha-heartbeat' ? heartbeat : { leases: [] } };
    },
  });
  backup.start();
  await wait(REREAD_PERIOD_MS - 2000);
  expect(reads).toBe(1);
  await wait(4000);
  expect(reads).toBe(2);
});
