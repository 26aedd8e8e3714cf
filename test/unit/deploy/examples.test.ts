import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { loadSettings } from '../../../src/config/load.js';

const DEPLOY = fileURLToPath(new URL('../../../deploy/', import.meta.url));
const files = readdirSync(DEPLOY, { recursive: true }).filter((path) =>
  /^(examples\/|compose\/tandem).*\.jsonc$/.test(path),
);

test('there is an example for each kind of local server', () => {
  const types = files.map((path) => loadSettings(DEPLOY + path, { thisServerName: 'server1' }).settings.server4.type);
  expect(new Set(types)).toEqual(new Set(['embedded', 'kea', 'dnsmasq']));
});

test.for(files)('%s loads on both servers', (path) => {
  for (const thisServerName of ['server1', 'server2']) {
    const { settings, warnings } = loadSettings(DEPLOY + path, { thisServerName });
    expect(settings.relationships[0].self.name).toBe(thisServerName);
    expect(warnings).toEqual([]);
  }
});
