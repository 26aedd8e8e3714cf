import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { describe, expect } from 'vitest';
import { Document } from '../../src/kea/document.js';
import { fixturePath } from '../unit/config/files.js';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  createPair,
  createServer,
  Dnsmasq,
  dnsmasqLines,
  Kea,
  keaHook,
  localDnsmasq,
  localKea,
  startCrowd,
  subnet4,
  Tandem,
  tandemCommand,
  untilAllHold,
  untilNormal,
} from './harness/index.js';
import { followForDnsmasq, followForKea } from './moving-in/follow.js';

const EXAMPLES = '/usr/share/doc/kea/examples';

/** What `tandem check` says on a node's host, with these keys in place of the node's own. */
async function check(node, changes = {}, wrapper = []) {
  const file = node.host.write('check.json', { Tandem: { ...node.config, ...changes } });
  const argv = [...wrapper, ...tandemCommand('check', '--config', file)];
  const { code, stdout, stderr } = await node.host.run(argv, { mayFail: true, env: { DONT_FAKE_MONOTONIC: '1' } });
  const problems = stdout.match(/(?<=^problem ).*/gm) ?? [];
  expect([stderr, code], stdout).toEqual(['', problems.length > 0 ? 1 : 0]);
  return { problems, stdout };
}

const problemsOf = async (...args) => (await check(...args)).problems;
const saying = (...texts) => texts.map((text) => expect.stringMatching(text));
const withHa = (node, changes) => ({ 'high-availability': [{ ...node.config['high-availability'][0], ...changes }] });

async function init(host, ...args) {
  const { stdout } = await host.run(tandemCommand('init', ...args, '--output', host.path('init.json')));
  const { 'data-directory': _, ...settings } = new Document(host.path('init.json')).value.Tandem;
  return { output: stdout, settings };
}

/** `check` passes before the first start of a node and while it runs, and the pair serves clients. */
async function expectWorkingPair(nodes, mode, crowd) {
  await Promise.all([nodes[0].server.start(), nodes[1].start()]);
  await nodes[1].reaches(({ healthy }) => healthy);
  const before = await check(nodes[0]);
  expect(before.problems).toEqual([]);
  expect(before.stdout).toMatch(/its ports are free.*(Kea|dnsmasq) answers.*server2 answers/s);
  await nodes[0].start();
  await untilNormal(nodes.map((node) => Object.assign(node, { mode })));
  const after = await check(nodes[0]);
  expect(after.stdout).toMatch(/The node is running.*Found no problems/s);
  await crowd.join(10);
  await untilAllHold(nodes, crowd.clients);
}

/** Gives a host what an example takes for granted. */
async function furnish(host, address, link = 'eth0') {
  const renaming = link === 'eth0' ? [] : ['link set eth0 down', `link set eth0 name ${link}`, `link set ${link} up`];
  await host.ip([...renaming, `address add ${address}/24 dev ${link}`]);
  host.address = address;
}

/** The example's own paths are this machine's, so the lab's take their place. */
function exampleKea(host, file, family, output) {
  const { 'control-socket': _socket, 'lease-database': _leases, ...config } = new Document(file).value[`Dhcp${family}`];
  const flags = followForKea(output, config);
  for (const hook of config['hooks-libraries']) hook.library = keaHook(/libdhcp_(\w+)/.exec(basename(hook.library))[1]);
  for (const logger of config.loggers) if (logger.output_options) logger.output_options = [{ output: 'stdout' }];
  return new Kea(host, { family, flags, config });
}

describe('init', () => {
  test.for([
    { example: 'kea4/ha-load-balancing-primary.json', family: 4, relay: '192.168.56.1' },
    { example: 'kea6/ha-hot-standby.json', family: 6 },
    { example: 'template-power-user-home/kea-dhcp4-1.conf', family: 4, relay: '192.168.1.1', link: 'enp0s8' },
  ])("Debian's $example becomes a working pair", async ({ example, family, relay, link }, { lab }) => {
    const file = `${EXAMPLES}/${example}`;
    const hosts = [await lab.host('server1'), await lab.host('server2')];
    const hooks = new Document(file).value[`Dhcp${family}`]['hooks-libraries'];
    const [{ mode, peers, 'this-server-name': name }] = hooks.at(-1).parameters['high-availability'];
    for (const [index, host] of hosts.entries()) await furnish(host, new URL(peers[index].url).hostname, link);
    const { output, settings } = await init(
      hosts.find((host) => host.name === name),
      '--from-kea',
      file,
    );
    expect(output).toContain('The file serves both nodes');
    const nodes = hosts.map((host) => {
      const kea = exampleKea(host, file, family, output);
      const socketKey = Object.keys(settings.server).find((key) => key !== 'type');
      const config = { ...settings, server: { type: 'kea', [socketKey]: kea.socket } };
      return Object.assign(new Tandem(host, config, { server: kea }), { family });
    });
    const relayHost = await lab.host('relay');
    if (relay) await furnish(relayHost, relay);
    await expectWorkingPair(nodes, mode, await startCrowd({ host: () => relayHost }, nodes, { family }));
  });

  test('a typical dnsmasq.conf becomes a working pair', async ({ lab }) => {
    const hosts = [await lab.host('server1'), await lab.host('server2')];
    const file = lab.path('etc/dnsmasq.conf');
    cpSync(fixturePath('dnsmasq'), lab.path('etc'), { recursive: true });
    // dnsmasq's relative paths start at its working directory.
    writeFileSync(file, readFileSync(file, 'utf8').replace('conf-dir=', `conf-dir=${lab.path('etc')}/`));
    const addresses = ['--primary', hosts[0].address, '--secondary', hosts[1].address];
    const { output, settings } = await init(hosts[0], '--from-dnsmasq', file, ...addresses);
    followForDnsmasq(output);
    const nodes = hosts.map((host) => {
      const dnsmasq = new Dnsmasq(host, [`conf-file=${file}`]);
      const server = { ...settings.server, 'lease-file': dnsmasq.leaseFile };
      return new Tandem(host, { ...settings, server }, { server: dnsmasq });
    });
    const crowd = await startCrowd(lab, nodes);
    await expectWorkingPair(nodes, 'load-balancing', crowd);
    await crowd.join([{ mac: '02:00:5e:10:00:0a' }]);
    expect(addressesOf(crowd.records)['02:00:5e:10:00:0a']).toBe('10.0.5.10');

    expect((await check(nodes[0])).stdout).toMatch(/^warning No firewall rule closes dnsmasq's UDP port 6767/m);
    await hosts[0].run(['nft', '-f', resolve('deploy/dnsmasq/dnsmasq.nft')]);
    expect((await check(nodes[0])).stdout).toMatch(/^ok +A firewall rule closes/m);
  });
});

describe('check names', () => {
  test('what differs on the partner', async ({ lab }) => {
    const [node, partner] = await createPair(lab);
    const secret = (password) => ({ 'basic-auth-user': 'tandem', 'basic-auth-password': password });
    const [first, second] = node.config['high-availability'][0].peers;
    expect(await problemsOf(node)).toEqual(saying(/server2 .* Nothing listens there/));
    Object.assign(second, secret('right-secret'));
    await partner.start();

    expect(await problemsOf(node)).toEqual([]);
    const refused = await check(node, withHa(node, { peers: [first, { ...second, ...secret('wrong-secret') }] }));
    expect(refused.problems).toEqual(saying(/refuses the credentials/));
    expect(refused.stdout).not.toContain('-secret');
    const standby = { mode: 'hot-standby', peers: [first, { ...second, role: 'standby' }] };
    expect(await problemsOf(node, withHa(node, standby))).toEqual(
      saying(/modes differ: hot-standby here and load-bal/),
    );
    expect(await problemsOf(node, withHa(node, { 'this-server-name': 'server2' }))).toEqual(saying(/under one name/));
    const swapped = {
      'this-server-name': 'server2',
      peers: [
        { ...first, name: 'server2' },
        { ...second, name: 'server1' },
      ],
    };
    expect(await problemsOf(node, withHa(node, swapped))).toEqual(saying(/Both nodes run under one name, server2/));
    const server = { subnet4: [subnet4({ size: 100 }), { subnet: '198.51.100.0/24' }] };
    expect(await problemsOf(node, { server })).toEqual(
      saying(/pools of 10.0.0.0\/8 are/, /server2 lacks 198.51.100.0/),
    );
    expect(await problemsOf(node, {}, ['faketime', '-f', '+100'])).toEqual(saying(/clocks differ: .* \d+ s behind/));
    const timers = { 'heartbeat-delay': 5000, 'max-response-delay': 4000 };
    expect(await problemsOf(node, withHa(node, timers))).toEqual(saying(/false alarms/));
  });

  test('what is wrong on this host and with its Kea', async ({ lab }) => {
    const [node, partner] = await createPair(lab, { mode: 'hot-standby', first: { kind: 'kea' } });
    const { host } = node;
    await partner.start();
    expect(await problemsOf(node, { interfaces: ['eth9'] })).toEqual(
      saying(/Interface eth9 is missing/, /no such socket/),
    );

    // Kea as it was before the move: on the DHCP port, with its HA hook on the peer port.
    const stock = createServer(host, 'stock-kea', {
      ha: node.config['high-availability'][0],
      dhcp: { subnet4: [subnet4()] },
    });
    await stock.start();
    expect(await problemsOf(node)).toEqual(
      saying(/port 8001. Another program is listening/, /UDP port 67 of eth0 .* another program has it/, /own HA hook/),
    );
    await stock.stop();

    const hookless = await localKea(host, { config: { subnet4: [subnet4()], 'hooks-libraries': [] } }).start();
    expect(await problemsOf(node)).toEqual(saying(/Add libdhcp_lease_cmds.so/));
    node.server = hookless;
    await node.start();
    await node.reaches(({ health }) => health.includes('lease_cmds'));
    expect(await problemsOf(node)).toEqual(saying(/Add libdhcp_lease_cmds.so/));
  });

  test('an unsplit pool beside a Kea partner, and a dnsmasq that is not there or ignores the interface', async ({
    lab,
  }) => {
    const [node, kea] = await createPair(lab, { second: { kind: 'stock-kea' } });
    await kea.start();
    const healthy = await check(node);
    expect(healthy.problems).toEqual([]);
    expect(healthy.stdout).toContain('server2 answers for DHCPv4: Kea');
    expect(await problemsOf(node, { server: { subnet4: [subnet4()] } })).toContainEqual(saying(/Split it with/)[0]);
    const server = { type: 'dnsmasq', 'lease-file': node.host.path('none.leases') };
    expect(await problemsOf(node, { server })).toEqual(saying(/dnsmasq does not listen on port 6767/));
    await localDnsmasq(node.host, ['interface=lo', 'dhcp-range=10.1.0.1,10.1.0.9']).start();
    server['lease-file'] = node.host.path('dnsmasq.leases');
    expect(await problemsOf(node, { server })).toContainEqual(saying(/dnsmasq ignores DHCP on eth0/)[0]);
    node.config.server = server;
    await node.start();
    await node.reaches(({ healthy, health }) => !healthy && health.includes('ignores DHCP on eth0'));
  });
});

test("leases go from Kea's file through the store into a Kea and a dnsmasq", async ({ lab }) => {
  const [node] = await createPair(lab);
  const { host } = node;
  const kea = await localKea(host, { config: { subnet4: [subnet4()] } }).start();
  const lease = (last, rest = {}) => ({
    'ip-address': `10.1.0.${last}`,
    'hw-address': `02:00:00:00:00:0${last}`,
    ...rest,
  });
  await kea.command(
    'lease4-add',
    lease(1, { hostname: 'laptop', 'client-id': '01:02:03', 'user-context': { a: 1, b: 'x,y' } }),
  );
  await kea.command('lease4-add', lease(2, { 'valid-lft': 0xffffffff }));
  await kea.command('lease4-add', lease(3));
  await kea.command('lease4-del', { 'ip-address': '10.1.0.3' });
  const held = await kea.leases();
  expect(held).toHaveLength(2);
  await kea.stop();

  await node.cli(['leases', 'import', '--config', node.configFile, kea.leaseFile]);
  await node.cli(['leases', 'export', '--config', node.configFile, '--force', kea.leaseFile]);
  expect(await (await kea.start()).leases()).toEqual(held);
  await kea.stop();

  const dnsmasq = localDnsmasq(host, dnsmasqLines([subnet4()]));
  await node.cli(['leases', 'export', '--config', node.configFile, dnsmasq.leaseFile]);
  await dnsmasq.start();
  const { stdout } = await host.run(['dig', '+short', '@127.0.0.1', 'laptop']);
  expect(stdout.trim()).toBe('10.1.0.1');
});
