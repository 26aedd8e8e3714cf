import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createPair, eventually } from '../node/support.js';

function edit({ file }, change) {
  const json = JSON.parse(readFileSync(file, 'utf8'));
  change(json.Tandem);
  writeFileSync(file, JSON.stringify(json));
}

const withPassword = (password) => (settings) => {
  for (const peer of settings['high-availability'][0].peers) {
    Object.assign(peer, { 'basic-auth-user': 'peer', 'basic-auth-password': password });
  }
};

test('two running nodes gain credentials, share a change, reload and restart', async () => {
  const pair = await createPair();
  onTestFinished(() => pair.close());
  await pair.start();
  const [first, second] = pair.nodes;
  const added = { subnet4: [{ id: 2, subnet: '198.51.100.0/24' }] };
  expect(await first.send('subnet4-add', added)).toMatchObject({ result: 1 });

  for (const node of pair.nodes) {
    edit(node, withPassword('new'));
    expect((await node.cli('reload')).out).toMatch(/^The settings were reloaded\. Now in force: .*basic-auth\.$/);
  }
  expect(await first.send('subnet4-add', added)).toMatchObject({ result: 0, text: 'IPv4 subnet added' });
  expect((await second.cli('changes')).out).toBe('subnet4[198.51.100.0/24]  {"id":2,"subnet":"198.51.100.0/24"}');
  await eventually(async () => expect(await second.cli('diff')).toMatchObject({ code: 0 }));

  // The file now takes the id of the added subnet.
  edit(second, (settings) => {
    settings.server.subnet4.push({ id: 2, subnet: '203.0.113.0/24' });
    settings['high-availability'][0]['max-response-delay'] = 5000;
    settings['high-availability'][0]['sync-page-limit'] = 7;
    settings['data-directory'] += '-new';
  });
  expect((await second.send('config-reload')).arguments).toEqual({
    applied: ['server', 'high-availability.max-response-delay'],
    'needs-restart': ['data-directory', 'high-availability.sync-page-limit'],
    warnings: [expect.stringContaining('refuses the pair-wide change to subnet4[198.51.100.0/24]')],
  });
  expect(second.relationship.partner.timers.maxResponseDelayMs).toBe(5000);
  const diff = await second.cli('diff');
  expect(diff.code).toBe(1);
  expect(diff.out).toMatch(/max-response-delay\n +\S+: 5000\n +\S+: 4000\n.*refused here/s);

  writeFileSync(second.file, readFileSync(second.file, 'utf8').replace('203.0.113.0/24', '203.0.113.0/33'));
  expect(await second.send('config-reload')).toMatchObject({
    result: 1,
    text: expect.stringContaining('stay in force'),
  });
  expect((await second.send('subnet4-get', { id: 2 })).arguments.subnet4[0].subnet).toBe('203.0.113.0/24');

  edit(first, ({ server }) => server.subnet4.push({ ...added.subnet4[0], 'valid-lifetime': 5 }));
  expect((await first.cli('reload')).out).toContain('override what the file says of subnet4[198.51.100.0/24]');

  await first.stop();
  await first.start();
  expect(await first.send('subnet4-get', { id: 2 })).toMatchObject({ arguments: added });
  await first.stop();
  const journal = join(pair.folder, first.place.name, 'pair-changes4.json');
  writeFileSync(journal, readFileSync(journal, 'utf8').slice(0, 40));
  await expect(first.start()).rejects.toThrow(/Cannot read the pair-wide changes.*Move that file away/);
});
