import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import { run } from './harness/index.js';

const deployed = (path) => fileURLToPath(new URL(`../../deploy/${path}`, import.meta.url));

test.for([
  ['kea', ['tandem.service', 'kea-dhcp4-server.service', 'kea-dhcp6-server.service']],
  ['dnsmasq', ['tandem.service', 'dnsmasq.service']],
])('systemd finds no fault in the units for %s, and rates Tandem as confined', async ([server, units], { lab }) => {
  const folder = lab.path('units');
  cpSync(deployed(`systemd/${server}`), folder, { recursive: true });
  // Neither Tandem nor dnsmasq's service is installed here.
  const unit = readFileSync(deployed('systemd/tandem.service'), 'utf8');
  writeFileSync(`${folder}/tandem.service`, unit.replace('ExecStart=tandem', 'ExecStart=true'));
  writeFileSync(`${folder}/dnsmasq.service`, '[Service]\nExecStart=true\n');
  const analyze = (...args) => run(['systemd-analyze', ...args], { env: { SYSTEMD_UNIT_PATH: `${folder}:` } });

  expect((await analyze('verify', '--man=no', '--recursive-errors=no', ...units)).stderr).not.toContain(folder);
  const { stdout } = await analyze('security', '--offline=yes', `${folder}/tandem.service`);
  expect(Number(stdout.match(/exposure level for tandem.service: ([\d.]+)/)[1])).toBeLessThan(3);
});

test('Kea, dnsmasq and nftables accept their example files', async ({ lab }) => {
  const host = await lab.host('server');
  await host.run(['kea-dhcp4', '-t', deployed('examples/kea-dhcp4.conf')]);
  const { stderr } = await host.run(['dnsmasq', '--test', `--conf-file=${deployed('dnsmasq/tandem.conf')}`]);
  expect(stderr).toContain('syntax check OK');

  // Each restart of dnsmasq loads the rule again.
  for (let start = 0; start < 2; start++) await host.run(['nft', '-f', deployed('dnsmasq/dnsmasq.nft')]);
  expect((await host.run(['nft', 'list', 'ruleset'])).stdout.match(/6767 drop/g)).toHaveLength(1);
});
