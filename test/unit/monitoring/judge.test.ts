import { expect, test } from 'vitest';
import { statusLines } from '../../../src/cli/commands/status-view.js';
import { NOT_COMPARED } from '../../../src/control/config-status.js';
import { judgeTogether } from '../../../src/monitoring/health.js';
import { judge } from '../../../src/monitoring/judge.js';

const half = (free) => ({ size: 100, free, bound: 100 - free });
const pool = (own, partner, more = {}) => ({
  subnet: '10.0.0.0/24',
  'delegated-len': null,
  authority: 'own-half',
  own: half(own),
  partner: half(partner),
  ...more,
});

function judged({ local = {}, partner = {}, replication = {}, ...rest }) {
  const server = (name, role) => ({
    name,
    role,
    state: 'load-balancing',
    reachable: true,
    serves: [name],
    problem: null,
  });
  const servers = [
    { ...server('a', 'primary'), ...local },
    { ...server('b', 'secondary'), kind: 'tandem', ...partner },
  ];
  const scopes = servers
    .filter(({ role }) => role !== 'standby')
    .map(({ name }) => ({
      name,
      'served-by': servers.filter(({ serves }) => serves.includes(name)).map((each) => each.name),
    }));
  const facts = {
    ...{
      service: 'dhcp4',
      mode: 'load-balancing',
      local: servers[0],
      partner: servers[1],
      scopes,
      authority: 'own-half',
      'longest-lease-seconds': null,
    },
    ...{ backups: [], clashes: [], pools: [pool(50, 50)], config: NOT_COMPARED, 'socket-problems': [], sync: null },
    replication: { enabled: true, 'in-contact': true, 'unsent-changes': 0, 'local-server-backlog': 0, ...replication },
    ...rest,
  };
  return { ...judge(facts), ...facts };
}

const gone = { state: 'unavailable', reachable: false, serves: [], 'silent-seconds': 300 };
const alone = {
  local: { state: 'partner-down', serves: ['a', 'b'] },
  partner: gone,
  replication: { 'in-contact': false },
};
const standby = {
  mode: 'hot-standby',
  local: { state: 'hot-standby' },
  partner: { role: 'standby', state: 'hot-standby', serves: [] },
};
const failed = { state: 'waiting', serves: [], problem: 'Kea does not answer.' };

test.for([
  ['ok', 'a serves all clients, and b is ready to take over.', standby],
  [
    'ok',
    'a and b share the clients, and either can take over.',
    { pools: [pool(0, 0), pool(0, 90)], replication: { 'unsent-changes': 30 } },
  ],
  [
    'ok',
    'a and b share the clients, and either can take over.',
    { pools: [pool(0, 0, { own: { size: 2, free: 0, bound: 0 }, partner: { size: 2, free: 0, bound: 0 } })] },
  ],
  ['warning', 'a serves all clients: b has not answered for 5 min.', alone],
  ['warning', 'a serves all clients: b was stopped 5 min ago.', { ...alone, partner: { ...gone, leave: 'stop' } }],
  [
    'warning',
    'a serves all clients: b left for maintenance 5 min ago.',
    { ...alone, partner: { ...gone, leave: 'maintenance' } },
  ],
  [
    'warning',
    'a serves all clients: b is stopping.',
    { ...alone, partner: { leave: 'stop', serves: [], problem: 'It is stopping.' } },
  ],
  ['warning', 'b serves all clients: a cannot serve.', { local: failed, partner: alone.local }],
  [
    'warning',
    'a serves all clients: b is fetching leases.',
    { local: alone.local, partner: { state: 'syncing', serves: [] } },
  ],
  [
    'warning',
    'a serves all clients: b is paused in syncing.',
    { local: alone.local, partner: { state: 'syncing', paused: true, serves: [] } },
  ],
  [
    'warning',
    'a and b share the clients, but the servers are still catching up with each other.',
    { local: alone.local },
  ],
  [
    'warning',
    'a and b share the clients, but the two clocks differ by 45 s.',
    { partner: { 'clock-skew-seconds': -45 } },
  ],
  ['warning', 'a and b share the clients, but b is slow to store leases.', { replication: { 'in-contact': false } }],
  ['warning', 'a and b share the clients, but 10.0.0.0/24 has only 1 address left.', { pools: [pool(1, 0)] }],
  [
    'warning',
    'a and b share the clients, but the two configurations differ.',
    { config: { ...NOT_COMPARED, state: 'drift' } },
  ],
  [
    'warning',
    'a and b share the clients, but the backup c is unavailable.',
    { backups: [{ name: 'c', role: 'backup', failure: 'refused' }] },
  ],
  [
    'warning',
    'a and b share the clients, but two clients held 1 address at once.',
    { clashes: [{ 'ip-address': '10.0.0.9' }] },
  ],
  [
    'critical',
    "a serves all clients, but this server's half of 10.0.0.0/24 has no address left.",
    { ...alone, pools: [pool(0, 5)] },
  ],
  [
    'critical',
    'a and b share the clients, but 10.0.0.0/24 has no prefix left.',
    { pools: [pool(90, 90), pool(0, 0, { 'delegated-len': 56 })] },
  ],
  ['critical', 'a serves all clients, but new clients get no address.', { ...alone, authority: 'none' }],
  ['critical', 'No server in reach serves the clients of scope b: b has not answered for 5 min.', { partner: gone }],
  ['critical', 'Nobody serves clients: a cannot serve.', { local: failed, partner: failed }],
  [
    'critical',
    'Nobody serves the clients of scope b: neither server has taken that scope.',
    { partner: { serves: [] } },
  ],
])('%s: %s', ([health, verdict, situation]) => {
  expect(judged(situation)).toMatchObject({ health, verdict });
});

test('a node with several relationships names the worst one', () => {
  const spoke = (name, more = {}) =>
    judged({
      ...standby,
      local: { name: `hub-${name}`, role: 'standby', state: 'hot-standby', serves: [] },
      partner: { name, role: 'primary', state: 'hot-standby', serves: [name] },
      ...more,
    });
  expect(judgeTogether([spoke('x'), spoke('y')]).verdict).toBe('All 2 relationships are healthy.');
  expect(judgeTogether([spoke('x'), spoke('y', { pools: [pool(0, 0)] })])).toMatchObject({
    health: 'critical',
    verdict: 'y serves all clients, but 10.0.0.0/24 has no address left (with y).',
  });
  expect(judgeTogether([judged({}), judged({ ...alone, service: 'dhcp6' })]).verdict).toMatch(/5 min \(DHCPv6\)\.$/);
  expect(judgeTogether([judged(alone), judged({ ...alone, service: 'dhcp6' })]).verdict).toMatch(/5 min\.$/);
});

test('a stopped partner is no failure, unless it fails in another way than by being off', () => {
  const adviceAfter = (problem) =>
    judged({ ...alone, partner: { ...gone, leave: 'stop', problem } }).findings[0].advice;
  expect(adviceAfter('connect ECONNREFUSED')).not.toContain('ECONNREFUSED');
  expect(adviceAfter('HTTP 401')).toContain('If it runs already, mend this: HTTP 401.');
});

test('status says each thing once, for both families, and in whole sentences', () => {
  const situation = {
    ...alone,
    'partner-vouched-down': 'operator',
    clashes: [{ 'ip-address': '10.0.0.9' }],
    pools: [],
  };
  const families = [judged(situation), judged({ ...situation, service: 'dhcp6' })];
  expect(statusLines(judgeTogether(families), families).slice(0, 8)).toEqual([
    'WARNING: a serves all clients: b has not answered for 5 min.',
    '',
    '  ! Its heartbeats are late. Check that it runs, and the link to it.',
    '  ! b is taken to be off.',
    '    a gives out the whole pool. If b serves after all, an address can be given twice.',
    '  ! Two clients held 1 address at once.',
    '    One client keeps each, and the other is refused when it renews: 10.0.0.9.',
    '',
  ]);
});

const inMaintenance = { state: 'in-maintenance', serves: [] };

test.for([
  [/^It can be shut down.*"tandem maintenance cancel" on a/, { local: alone.local, partner: inMaintenance }],
  [/cancel --server-name b" on a/, { local: alone.local, partner: inMaintenance, hub: true }],
  [/^To end the maintenance/, { local: failed, partner: inMaintenance }],
  [/^If b is off, "tandem call ha-reset"/, { local: inMaintenance, partner: gone }],
  [/^On b: Start Kea/, { local: alone.local, partner: { serves: [], problem: 'Start Kea.' } }],
  [
    /once b has reached it.*password/,
    { local: { state: 'ready', serves: [] }, partner: { kind: 'kea', state: 'partner-down', serves: ['a', 'b'] } },
  ],
])('the advice fits the case: %s', ([advice, facts]) => {
  expect(judged(facts).findings.map((finding) => finding.advice)).toContainEqual(expect.stringMatching(advice));
});
