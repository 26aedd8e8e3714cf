import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { checkFirewall } from '../../../src/cli/commands/check/firewall.js';
import { Report } from '../../../src/cli/commands/check/report.js';
import { compareSubnets } from '../../../src/cli/commands/check/subnets.js';
import { check } from '../../../src/cli/commands/check.js';
import { configuration, written } from '../config/files.js';

test('--offline counts unsafe timers as a problem, other warnings not, and creates nothing', async () => {
  const ha = { 'heartbeat-delay': 1000, 'max-response-delay': 1000, 'assume-partner-dead-after': 3600 };
  const config = written({ 't.json': configuration({ ha }) });
  const lines = [];
  expect(await check({ config, offline: true }, (line) => lines.push(line))).toBe(1);
  expect(lines.at(-1)).toBe('\nFound 1 problem and 1 warning.');
  expect(existsSync(join(dirname(config), 'data'))).toBe(false);
});

test('subnet ids must agree only with Kea, and only a hub may have more subnets', () => {
  const own = [{ id: 1, subnet: '10.0.0.0/24', pools: ['a', 'b'] }];
  const subnets = [
    { id: 2, subnet: '10.0.0.0/24', pools: ['b', 'a'] },
    { id: 3, subnet: '10.0.1.0/24', pools: [] },
  ];
  const differences = (side) => {
    const lines = [];
    compareSubnets(own, { name: 'b', subnets, ...side }, new Report((line) => lines.push(line)));
    return lines.map((line) => /differ: (.*)\. Give/.exec(line)[1]);
  };
  expect(differences({ isKea: false, isHub: true })).toEqual([]);
  expect(differences({ isKea: true, isHub: false })).toEqual([
    '10.0.0.0/24 has id 1 here and 2 on b',
    'only b has 10.0.1.0/24',
  ]);
});

test("a peer's words cannot steer the terminal", () => {
  const lines = [];
  new Report((line) => lines.push(line)).add('problem', 'a\u001b[2J\nok');
  expect(lines).toEqual(['problem a [2J ok']);
});

test.for([
  ['ok', readFileSync('deploy/dnsmasq/dnsmasq.nft', 'utf8')],
  ['ok', 'udp dport { 53, 6767 } counter packets 0 bytes 0 reject'],
  ['ok', '-A INPUT ! -i lo -p udp -m udp --dport 6767 -j DROP'],
  ['warning', ''],
  ['warning', 'udp dport 6767 accept'],
  ['warning', 'tcp dport 6767 drop'],
  ['warning', 'udp dport 16767 drop'],
  ['warning', 'udp dport 53 counter packets 6767 bytes 0 drop'],
])("dnsmasq's port is %s with the rules %#", ([verdict, rules]) => {
  const lines = [];
  checkFirewall(6767, new Report((line) => lines.push(line)), rules);
  expect(lines).toEqual([expect.stringMatching(verdict === 'ok' ? /^ok/ : /^warning .*nft -f .*dnsmasq\.nft/)]);
});
