import { expect } from 'vitest';
import { authority, EXPIRED } from '../unit/tls/authority.js';
import { test } from './harness/fixture.js';
import { addressesOf, createPair, serversOf, startCrowd, untilAllHold, untilNormal } from './harness/index.js';

const PEER_PASSWORD = 'peer-secret-0815';
const CONTROL_PASSWORD = 'control-secret-4711';
const WRONG_PASSWORD = 'mistyped-secret-1234';

const settingsOf = ({ trustAnchor, certFile, keyFile }) => ({
  'trust-anchor': trustAnchor,
  'cert-file': certFile,
  'key-file': keyFile,
});
const NO_TLS = settingsOf({ trustAnchor: '', certFile: '', keyFile: '' });

const untilLogged = (node, pattern) =>
  node.program.until(`${node.name} logs ${pattern}`, () => node.events().some(({ msg }) => pattern.test(msg)));

test('mutual TLS works with a stock Kea, and each wrong certificate is named', async ({ lab }) => {
  const office = authority(lab.folder, 'office');
  const elsewhere = authority(lab.folder, 'elsewhere');
  const [ours, theirs] = ['tandem', 'kea'].map((name) => office.issue(name));
  const pair = await createPair(lab, {
    mode: 'hot-standby',
    first: { ha: settingsOf(ours) },
    second: { kind: 'stock-kea', ha: settingsOf(theirs) },
  });
  const [tandem, kea] = pair;
  const [crowd] = await Promise.all([startCrowd(lab, pair), tandem.start()]);
  const restartKeaWith = async (settings) => {
    await kea.kill();
    Object.assign(kea.config['hooks-libraries'].at(-1).parameters['high-availability'][0], settings);
    await kea.start();
  };
  await crowd.join(10);

  await restartKeaWith(settingsOf(office.issue('old', EXPIRED)));
  await untilLogged(tandem, /server2 at .*: its certificate "CN=old" expired at 2021-01-01/);
  await untilLogged(tandem, /Refused 10.0.0.2: the caller's certificate "CN=old" expired at 2021-01-01/);
  await restartKeaWith(settingsOf({ ...theirs, trustAnchor: elsewhere.trustAnchor }));
  await untilLogged(tandem, /server2 at .*refuses our certificate "CN=tandem".*Add "CN=office" to its "trust-anchor"/);
  await untilLogged(tandem, /10.0.0.2 refuses our certificate "CN=tandem".*unknown issuer/);
  await restartKeaWith(NO_TLS);
  await untilLogged(tandem, /server2 at .*it speaks plain HTTP/);
  await untilLogged(tandem, /10.0.0.2 calls with plain HTTP/);
  expect(await kea.leases()).toEqual([]);
  const complaints = tandem.events().flatMap(({ msg }) => (/certificate|plain HTTP/.test(msg) ? msg : []));
  expect(complaints).toEqual([...new Set(complaints)]);

  await restartKeaWith(settingsOf(theirs));
  await untilNormal(pair);
  await crowd.join(10);
  await untilAllHold(pair, crowd.clients);
  await tandem.kill();
  const held = addressesOf(crowd.clients);
  expect(addressesOf(await crowd.renew())).toEqual(held);
  expect(serversOf(await crowd.join(10), pair)).toEqual(['server2']);

  const [relationship] = tandem.config['high-availability'];
  relationship['key-file'] = theirs.keyFile;
  const { code, stdout, stderr } = await tandem.cli(['run', '--config', tandem.configFile], { mayFail: true });
  expect(code).not.toBe(0);
  expect(stdout + stderr).toMatch(/kea.key does not match the certificate .*CN=tandem.*Set .*key-file/s);
  Object.assign(relationship, NO_TLS);
  await tandem.start();
  await untilLogged(tandem, /server2 at .*it speaks TLS, and this server calls it with plain HTTP/);
  await untilLogged(tandem, /10.0.0.2 calls with TLS/);
  await tandem.kill();
  Object.assign(relationship, settingsOf(ours));
  await tandem.start();
  await untilNormal(pair);
  await untilAllHold(pair, crowd.clients);
});

test('a wrong certificate or password is refused on every route, and no secret is shown', async ({ lab }) => {
  const office = authority(lab.folder, 'office');
  const own = office.issue('pair');
  const pair = await createPair(lab, { ha: { ...settingsOf(own), 'restrict-commands': false } });
  const [one, two] = pair;
  const usePassword = (node, password) => {
    const [relationship] = node.config['high-availability'];
    const secret = {
      'basic-auth-user': 'ha',
      'basic-auth-password-file': node.host.write('password', `${password}\n`),
    };
    relationship.peers = relationship.peers.map((peer) => ({ ...peer, ...secret }));
  };
  const operator = ['--user', `admin:${CONTROL_PASSWORD}`];
  const send = one.send.bind(one);
  one.send = (command, args) => send(command, args, { curl: operator });
  one.config.control = { user: 'admin', password: CONTROL_PASSWORD };
  usePassword(one, PEER_PASSWORD);
  usePassword(two, WRONG_PASSWORD);
  await Promise.all(pair.map((node) => node.start()));
  await untilLogged(one, /server2 at .*refuses the user or password/);
  await untilLogged(one, /Refused 10.0.0.2: its user or password is wrong/);

  const shown = [];
  async function lookAtEverything() {
    for (const name of ['status-get', 'tandem-overview', 'tandem-history']) shown.push(await one.command(name));
    shown.push(await one.host.http('http://127.0.0.1:8000/metrics', { curl: operator }));
    for (const name of ['status', 'check', 'diff'])
      shown.push(await one.cli([name, '-c', one.configFile], { mayFail: true }));
  }
  await lookAtEverything();
  expect(JSON.stringify(shown)).toMatch(/refuses the user or password/);
  await two.kill();
  usePassword(two, PEER_PASSWORD);
  await two.start();
  await untilNormal(pair);
  shown.push(await one.command('tandem-overview'), await one.send('config-get'));

  const commands = await one.command('list-commands');
  const pages = ['', 'metrics', 'icon.svg', 'healthz', 'readyz', 'anything'];
  /** The HTTP statuses of every command and of these pages, from one run of curl. */
  async function statusesOf(host, url, flags, paths) {
    const requests = [
      ...commands.map((command) => ['--json', JSON.stringify({ command }), url]),
      ...paths.map((path) => [url + path]),
    ];
    const common = ['-s', '--noproxy', '*', '--write-out', '%{stderr}%{http_code}\n', ...flags];
    const argv = requests.flatMap((request) => ['--next', ...common, ...request]).slice(1);
    const { stdout, stderr } = await host.run(['curl', '-q', ...argv], { mayFail: true });
    shown.push(stdout);
    const statuses = stderr.trim().split('\n').map(Number);
    expect(statuses).toHaveLength(requests.length);
    return [...new Set(statuses)];
  }
  // The certificates do not name the address, and the caller's side is not what is tested here.
  const showing = ({ certFile, keyFile }) => ['--insecure', '--cert', certFile, '--key', keyFile];
  const peer = ['--user', `ha:${PEER_PASSWORD}`];
  const peerUrl = `https://${one.address}:8001/`;
  for (const [flags, status] of [
    [['--insecure', ...peer], 403],
    [[...showing(office.issue('old', EXPIRED)), ...peer], 403],
    [[...showing(authority(lab.folder, 'elsewhere').issue('pair')), ...peer], 403],
    [showing(own), 401],
    [[...showing(own), '--user', `ha:${WRONG_PASSWORD}`], 401],
    [[...showing(own), ...operator], 401],
  ]) {
    expect(await statusesOf(two.host, peerUrl, flags, pages), flags.join(' ')).toEqual([status]);
  }
  expect(
    (await two.host.http(peerUrl, { json: { command: 'ha-heartbeat' }, curl: [...showing(own), ...peer] })).status,
  ).toBe(200);
  const guarded = pages.filter((page) => !page.endsWith('z'));
  for (const flags of [[], peer, ['--user', `admin:${WRONG_PASSWORD}`]]) {
    expect(await statusesOf(one.host, 'http://127.0.0.1:8000/', flags, guarded)).toEqual([401]);
  }

  await untilNormal(pair);
  expect(one.events().filter(({ msg }) => /^Refused/.test(msg)).length).toBeLessThanOrEqual(4);
  const everything = JSON.stringify(shown) + one.log() + two.log();
  const passwords = [`ha:${PEER_PASSWORD}`, `ha:${WRONG_PASSWORD}`, `admin:${CONTROL_PASSWORD}`];
  const secrets = passwords.flatMap((each) => [each.split(':')[1], Buffer.from(each).toString('base64')]);
  expect([...secrets, 'PRIVATE KEY'].filter((secret) => everything.includes(secret))).toEqual([]);
});
