import { chmodSync, chownSync, copyFileSync, cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, expect } from 'vitest';
import { openDashboard, startBrowser } from './dashboard/browser.js';
import { test } from './harness/fixture.js';
import { createPair, dhclient, run, subnet4, subnet6, udhcpc, untilAllHold, untilNormal } from './harness/index.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const NOBODY = 65_534;
const NPM_TIMEOUT_MS = 170_000;

// Open to the user without privileges, which the checkout and this Node may not be.
const folder = mkdtempSync(join(tmpdir(), 'tandem-install-'));
const node = join(folder, 'node');
chmodSync(folder, 0o755);
copyFileSync(process.execPath, node);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const npm = (directory, ...args) =>
  run(['env', '--chdir', directory, 'npm', ...args, '--prefer-offline', '--no-audit', '--no-fund'], {
    timeoutMs: NPM_TIMEOUT_MS,
  });

/** Each installs the package outside the checkout, and gives the path of `tandem`. */
const INSTALLERS = {
  async 'npm pack'() {
    const { stdout } = await npm(ROOT, 'pack', '--silent', '--pack-destination', folder);
    await npm(folder, 'install', '--global', '--prefix', 'global', `./${stdout.trim().split('\n').at(-1)}`);
    return join(folder, 'global/bin/tandem');
  },
  async 'a git URL'() {
    // A repository of the files as they are now, so that changes not yet committed count.
    const repository = join(folder, 'repository');
    const filter = (path) => !['.git', 'dist', 'node_modules'].includes(relative(ROOT, path));
    cpSync(ROOT, repository, { recursive: true, filter });
    const git = (...args) => run(['git', '-C', repository, '-c', 'user.name=test', '-c', 'user.email=', ...args]);
    await git('init');
    await git('add', '--all');
    await git('commit', '--no-gpg-sign', '--no-verify', '--message', 'Test');
    // Not --global: npm would pass that on to the build, which then lacks its tools.
    await npm(folder, 'install', '--prefix', 'from-git', `git+file://${repository}`);
    return join(folder, 'from-git/node_modules/.bin/tandem');
  },
};

/** As systemd would start it: not root, and with no capability but those of the unit. */
function asService(argv) {
  const unit = readFileSync(join(ROOT, 'deploy/systemd/tandem.service'), 'utf8');
  const names = unit.match(/^AmbientCapabilities=(.*)$/m)[1].split(' ');
  const capabilities = ['-all', ...names.map((name) => name.replace('CAP_', '+').toLowerCase())].join();
  const sets = ['--inh-caps', '--ambient-caps', '--bounding-set'].flatMap((flag) => [flag, capabilities]);
  const user = ['--reuid', NOBODY, '--regid', NOBODY, '--clear-groups', '--no-new-privs'];
  return ['setpriv', ...user, ...sets, '--pdeathsig', 'KILL', ...argv];
}

test.for(Object.keys(INSTALLERS))(
  'installed from %s, it passes its demo, serves without root and shows its dashboard',
  { timeout: 2 * NPM_TIMEOUT_MS },
  async (source, { lab }) => {
    const tandem = await INSTALLERS[source]();
    const pair = await createPair(lab, { dhcp: { subnet4: [subnet4()], subnet6: [subnet6()] } });
    const demo = await pair[0].host.run([tandem, 'demo']);
    expect(demo.stdout).toContain('Nothing was lost');

    chmodSync(lab.folder, 0o755);
    for (const { host, program, configFile } of pair) {
      chownSync(host.folder, NOBODY, NOBODY);
      program.argv = host.inside(asService([node, tandem, 'run', '--config', configFile]));
    }
    await Promise.all(pair.map((server) => server.start()));
    await untilNormal(pair);
    expect(readFileSync(`/proc/${pair[0].program.pid}/status`, 'utf8')).toMatch(/^Uid:\t65534\t65534/m);

    const [client4, client6] = await Promise.all([udhcpc(lab), dhclient(lab, { flags: ['-6'] })]);
    const [lease4, lease6] = await Promise.all([client4.join(), client6.join()]);
    expect((await client4.renew()).address).toBe(lease4.address);
    await untilAllHold(pair, [lease4]);
    await untilAllHold(pair, [lease6]);
    for (const server of pair) expect(server.log()).not.toContain('CAP_NET');

    const dashboard = await openDashboard(await startBrowser(pair[0].host), 'http://127.0.0.1:8000/');
    await dashboard.shows('#verdict', /Healthy/);
    await dashboard.lights('local.partner', 'load-balancing');
    expect(dashboard.complaints).toEqual([]);
  },
);
