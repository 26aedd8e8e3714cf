import { randomUUID } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { DockerComposeEnvironment, Wait } from 'testcontainers';
import { onTestFailed, onTestFinished } from 'vitest';
import { run } from '../lab/harness/program.js';
import { until } from '../lab/harness/wait.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const BUILD_TIMEOUT_MS = 900_000;
const AUTHORIZATION = `Basic ${Buffer.from('admin:tandem-demo').toString('base64')}`;
/** Docker picks the published ports. */
const ENVIRONMENT = { TANDEM_PORT1: '', TANDEM_PORT2: '' };

export const ADDRESSES = { 1: '192.0.2.11', 2: '192.0.2.12' };

export const buildImages = () =>
  run(['docker', 'compose', '--project-directory', ROOT, 'build'], { timeoutMs: BUILD_TIMEOUT_MS });

/** docker-compose.yml with these override files, up until the test ends. Servers are numbered 1 and 2. */
export async function startDemo(...overrides) {
  const project = `tandem-test-${randomUUID().slice(0, 8)}`;
  const environment = await new DockerComposeEnvironment(ROOT, ['docker-compose.yml', ...overrides])
    .withProjectName(project)
    .withEnvironment(ENVIRONMENT)
    .withDefaultWaitStrategy(Wait.forSuccessfulCommand('true'))
    .withWaitStrategy('tandem1-1', Wait.forHealthCheck())
    .withWaitStrategy('tandem2-1', Wait.forHealthCheck())
    .up();
  const compose = async (...args) =>
    (await run(['docker', 'compose', '--project-name', project, ...args], { env: ENVIRONMENT })).stdout;
  let logs = '';
  onTestFailed(() => console.error(logs));
  onTestFinished(async () => {
    logs = await compose('logs', '--tail', '40');
    await environment.down({ removeVolumes: true, timeout: 0 });
  });

  const container = (service) => environment.getContainer(`${service}-1`);
  async function exec(service, ...argv) {
    const { exitCode, stdout, output } = await container(service).exec(argv);
    if (exitCode !== 0) throw new Error(`${argv.join(' ')} ended with ${exitCode} in ${service}: ${output}`);
    return stdout;
  }
  function request(server, init = {}) {
    const machine = container(`machine${server}`);
    const headers = { authorization: AUTHORIZATION, 'content-type': 'application/json' };
    return fetch(`http://${machine.getHost()}:${machine.getMappedPort(8000)}/`, { headers, ...init });
  }
  async function command(server, name, args = {}) {
    const response = await request(server, {
      method: 'POST',
      body: JSON.stringify({ command: name, arguments: args }),
    });
    const [answer] = await response.json();
    if (answer.result !== 0 && answer.result !== 3) throw new Error(`${name} failed: ${answer.text}`);
    return answer.arguments;
  }

  return {
    compose,
    exec,
    request,
    command,
    reaches: (server, state) =>
      until(`server${server} reaches ${state}`, async () => {
        const { local } = (await command(server, 'tandem-overview')).relationships[0];
        if (local.state !== state) throw new Error(JSON.stringify(local));
        return true;
      }),
    /** Real clients ask once each. Gives `{ name, address, server }` for each, and throws if one gets no answer. */
    async ask(names) {
      const output = await exec('clients', 'ask', ...names);
      return names.map((name) => {
        const [, address, server] = output.match(new RegExp(`^${name} has (\\S+) from (\\S+)$`, 'm')) ?? [];
        if (!address) throw new Error(`${name} was not served:\n${output}`);
        return { name, address, server };
      });
    },
    /** Waits until this server's store, and the lease file of its Kea or dnsmasq, have the lease of every client. */
    untilHolds: (server, clients) =>
      until(`server${server} holds ${clients.length} leases`, async () => {
        const { leases } = await command(server, 'lease4-get-all');
        const rows = (await exec(`dhcp${server}`, 'sh', '-c', 'cat /var/lib/dhcp-server/*leases*')).split('\n');
        const missing = clients.filter(({ name, address }) => {
          const inFile = rows.map((row) => row.split(/[ ,]/)).findLast((fields) => fields.includes(address));
          return leases.find((lease) => lease['ip-address'] === address)?.hostname !== name || !inFile?.includes(name);
        });
        if (missing.length > 0) throw new Error(`it lacks ${JSON.stringify(missing)}`);
        return true;
      }),
  };
}
