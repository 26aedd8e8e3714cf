import { afterAll, beforeAll, expect, test } from 'vitest';
import { createPair, eventually } from '../node/support.js';

let pair;
let primary;
let backup;

beforeAll(async () => {
  pair = await createPair((settings) => {
    const [relationship] = settings['high-availability'];
    relationship.mode = 'passive-backup';
    relationship.peers[1].role = 'backup';
  });
  [primary, backup] = pair.nodes;
  await pair.start();
});

afterAll(() => pair.close());

test('status shows a backup from both sides', async () => {
  await eventually(async () =>
    expect((await primary.cli('status')).out).toMatch(
      /^OK: server1 serves all clients and feeds 1 backup\.[\s\S]*server2 +backup +backup +0 behind/,
    ),
  );
  // Each side has heartbeats of its own.
  await eventually(async () =>
    expect((await backup.cli('status')).out).toMatch(/^OK: server2 is a backup and serves no clients\./),
  );
  expect(await (await primary.fetch('/metrics')).text()).toContain(
    'tandem_backup_up{service="dhcp4",server="server1",peer="server2"} 1',
  );
  expect((await backup.fetch('/readyz')).status).toBe(200);
});

test('promote waits for the active server to be gone, and asks first', async () => {
  expect((await primary.cli('promote', '--yes')).errors).toContain('server1 is no backup');
  await eventually(async () => expect((await backup.cli('promote')).errors).toContain('server1 still answers'));
  await primary.stop();
  await eventually(async () =>
    expect((await backup.cli('status')).out).toMatch(/^CRITICAL: .*no active server answers[\s\S]*tandem promote/),
  );
  expect((await backup.cli('promote')).errors).toContain('Add --yes.');
  expect((await backup.cli('promote', '--yes')).out).toContain(
    'WARNING: server2 serves all clients: an operator has promoted it.',
  );
  expect((await pair.clients.join()).serverId).toBe(backup.place.address);
});
