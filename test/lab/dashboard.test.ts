import { expect } from 'vitest';
import { openDashboard, startBrowser } from './dashboard/browser.js';
import { test } from './harness/fixture.js';
import {
  createPair,
  createServer,
  leaseCsv,
  PATIENT_TIMERS,
  peerEntry,
  startCrowd,
  subnet4,
  subnet6,
  untilInContact,
  untilNormal,
} from './harness/index.js';

const MARKUP = '<img src=x onerror=alert(1)>';
const LOGIN = { username: 'admin', password: 'correct horse' };
/** Long enough that a browser starting on a busy machine causes no takeover. */
const TAKEOVER_MS = PATIENT_TIMERS['max-response-delay'];
const OWN_URL = 'http://127.0.0.1:8000/';

/** Both families. server1 has the default control port, and server2 one on the network, behind a password. */
async function startServers(lab) {
  const control = { host: '0.0.0.0', user: LOGIN.username, password: LOGIN.password };
  const pair = await createPair(lab, {
    dhcp: { subnet4: [subnet4({ size: 4000 })], subnet6: [subnet6()] },
    ha: { 'sync-page-limit': 50, 'max-response-delay': TAKEOVER_MS },
    second: { tandem: { control } },
  });
  const send = pair[1].send.bind(pair[1]);
  pair[1].send = (command, args) => send(command, args, { curl: ['--user', `${control.user}:${control.password}`] });
  await pair[0].importLeases(leaseCsv(1200));
  await Promise.all(pair.map((server) => server.start()));
  await untilNormal(pair);
  return pair;
}

test('the dashboard follows a failover and a sync, and carries out what an operator confirms', async ({ lab }) => {
  const pair = await startServers(lab);
  const [first, second] = pair;
  const [browser, crowd] = await Promise.all([startBrowser(first.host), startCrowd(lab, pair)]);
  const one = await openDashboard(browser, OWN_URL);
  const [printer] = await crowd.join(['office-printer', 'office-laptop'].map((hostname) => ({ hostname })));
  const odd = { 'ip-address': '10.9.0.1', 'hw-address': '02:00:00:00:99:01', hostname: MARKUP };
  await first.command('lease4-add', odd);

  await one.shows('#verdict', /Healthy\s+server1 and server2 share the clients/);
  await one.lights('local.partner', 'load-balancing');
  await one.shows('#replication', /Scope server2\s+served by server2/);
  await one.shows('#pools', /server1\s+1,\d{3} of 2,000\s+server2\s+1,\d{3} of 2,000/);
  await one.search('<img');
  expect(await one.shows('#leases', /10\.9\.0\.1/)).toContain(MARKUP);
  expect(await one.page.locator('#leases img').count()).toBe(0);
  await one.search('office');
  expect(await one.shows('#leases', /office-printer/)).toContain(printer.address);
  expect(await one.overflow('healthy')).toBe(0);

  await one.press('DHCPv6 · server1 and server2', 'nav');
  await one.shows('#pools', /2001:db8:1::1:0/);
  await one.page.locator('#state-partner-down').click();
  await one.shows('#moves', /The partner is serving again/);
  await one.page.locator('[data-move="partner-down terminated"]').waitFor();
  expect(await one.overflow('moves')).toBe(0);
  await one.page.locator('#state-partner-down').press('Enter');
  await one.press('DHCPv4 · server1 and server2', 'nav');

  // Going back sends nothing, and neither can another page in the same browser.
  await one.press('Pause');
  await one.press('Back', 'dialog');
  const stranger = await browser.newPage();
  await stranger.route('http://127.0.0.1:8999/', (route) => route.fulfill({ body: 'Another page' }));
  await stranger.goto('http://127.0.0.1:8999/');
  await stranger.setContent(`<form method="post" enctype="text/plain" action="${OWN_URL}">
    <input name='{"command":"ha-pause","remote-address":"' value='"}'><button>Send</button></form>`);
  const [refusal] = await Promise.all([stranger.waitForResponse(OWN_URL), stranger.getByRole('button').click()]);
  expect(refusal.status()).toBe(403);
  await stranger.close();
  expect((await first.status()).local.paused).toBe(false);

  // A hand edit on one side shows as drift, with its key.
  const reloadSecond = () => {
    second.host.write('tandem.json', { Tandem: second.config });
    return second.command('config-reload');
  };
  second.config.server['valid-lifetime'] = 1800;
  await reloadSecond();
  await one.shows('#replication', /differs: .*valid-lifetime/);
  second.config.server['valid-lifetime'] = 3600;
  await reloadSecond();

  await one.act('Start maintenance');
  await one.lights('partner', 'in-maintenance');
  await one.shows('#outcome', /DHCPv6: This server now serves every client/);
  await one.act('Cancel maintenance');
  await one.shows('#verdict', /Healthy/);

  await second.kill();
  await one.lights('local', 'partner-down');
  await one.shows('#verdict', /Needs attention\s+server1 serves all clients: server2 has not answered/);
  await one.shows('#verdict ul', /^[^\n]*Check that it runs[^\n]*$/);
  await one.shows('#history li:first-child', /→ partner-down\s+The partner has been silent/);
  await one.page.locator('.taken[data-move$=" partner-down"]').waitFor();
  expect(await one.overflow('partner-down')).toBe(0);

  await one.act('Set scopes', (dialog) => dialog.getByLabel('server2').uncheck());
  await one.shows('#verdict', /Critical/);
  expect((await first.status()).local.scopes).toEqual(['server1']);
  await one.act('Reset scopes');
  await one.shows('#replication', /Scope server2\s+served by server1/);
  await one.act('Declare partner down', async (dialog) => {
    await one.press('Declare partner down', 'dialog');
    expect(await dialog.isVisible()).toBe(true);
    await one.overflow('confirmation');
    await dialog.getByLabel('I have made sure that server2 is switched off.').check();
  });
  await one.shows('#replication', /The partner is taken to be off/);

  // server2 returns empty. The link stalls after a few pages, so that the sync is there to be seen.
  second.wipe();
  second.config['high-availability'][0]['max-response-delay'] = 60_000;
  await lab.cutOneWay(first, second, { afterBytes: 100_000 });
  await second.start();
  await second.reaches(({ sync }) => sync?.leases > 0);
  await second.command('ha-pause');
  await lab.heal();
  second.config['high-availability'][0]['max-response-delay'] = TAKEOVER_MS;
  await reloadSecond();
  const two = await openDashboard(browser, `http://${second.address}:8000/`, { httpCredentials: LOGIN });
  await two.lights('local', 'syncing');
  await two.lights('partner', 'partner-down');
  await two.shows('#replication', /Sync\s+\d+ of 1,2\d\d leases/);
  expect(await two.overflow('syncing')).toBe(0);
  await two.act('Continue');
  await two.lights('local.partner', 'load-balancing');
  await two.act('Sync leases');
  await two.shows('#outcome', /synchronization complete/);
  await one.shows('#verdict', /Healthy/);

  // A page whose own node dies must not stay green, and comes back without a reload.
  await first.kill();
  await one.shows('#verdict', /No answer\s+This page cannot reach server1/);
  expect(await one.page.locator('#actions button:enabled').count()).toBe(0);
  await one.overflow('silent');
  await first.start();
  await one.shows('#history', /did not stop cleanly/);
  await one.shows('#verdict', /Healthy/);
  expect([...one.complaints, ...two.complaints]).toEqual([]);

  await untilInContact(second);
  await second.stop();
  expect(await one.shows('#servers', /stopped for/)).not.toContain('ECONNREFUSED');
});

test('a backup shows the server that feeds it, and can be promoted once that is off', async ({ lab }) => {
  const hosts = [await lab.host('server1'), await lab.host('spare')];
  const ha = { mode: 'passive-backup', peers: [peerEntry(hosts[0], 'primary'), peerEntry(hosts[1], 'backup')] };
  const [primary, backup] = hosts.map((host) => createServer(host, 'embedded', { ha, dhcp: { subnet4: [subnet4()] } }));
  const [browser] = await Promise.all([startBrowser(backup.host), primary.start(), backup.start()]);
  const dashboard = await openDashboard(browser, OWN_URL);
  await dashboard.lights('local', 'backup');
  await dashboard.shows('#servers', /server1 primary, feeds this node\s+passive-backup/);
  expect(await dashboard.page.getByRole('button', { name: 'Promote' }).isDisabled()).toBe(true);

  await primary.kill();
  await dashboard.act('Promote', (dialog) => dialog.getByRole('checkbox').check());
  await dashboard.lights('local', 'partner-down');
  await dashboard.shows('#replication', /served by spare/);
  expect(await dashboard.overflow('promoted')).toBe(0);
  expect(dashboard.complaints).toEqual([]);
});
