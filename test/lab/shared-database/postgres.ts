import { chmodSync, chownSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

const VERSIONS = '/usr/lib/postgresql';
const KEA_SCHEMA = '/usr/share/kea/scripts/pgsql/dhcpdb_create.pgsql';
/** PostgreSQL refuses to run as root. */
const NOBODY = 65_534;
/** Changing the user clears the signal that ties a process to the test, so it is set again. */
const AS_NOBODY = ['setpriv', '--reuid', NOBODY, '--regid', NOBODY, '--clear-groups', '--pdeathsig', 'KILL'];

/** Debian's PostgreSQL on a new host, with the schema of the packaged Kea. `settings` is Kea's `lease-database`. */
export async function startPostgres(lab, password) {
  const host = await lab.host('database');
  const tool = (name) => join(VERSIONS, readdirSync(VERSIONS).sort().at(-1), 'bin', name);
  const data = host.path('data');
  for (const folder of [lab.folder, host.folder]) chmodSync(folder, 0o711);
  mkdirSync(data);
  chownSync(data, NOBODY, NOBODY);
  const account = [
    '--username',
    'kea',
    '--auth',
    'password',
    '--pwfile',
    host.write('password', password, { mode: 0o644 }),
  ];
  await host.run([...AS_NOBODY, tool('initdb'), '--no-sync', '--no-locale', ...account, data]);
  const rules = host.write('access', 'host all kea samenet password\n', { mode: 0o644 });
  const options = [
    `listen_addresses=${host.address}`,
    `hba_file=${rules}`,
    'unix_socket_directories=',
    'fsync=off',
    // Segments of any other kind would outlive a killed server.
    'dynamic_shared_memory_type=mmap',
  ];
  const argv = [
    'unshare',
    '--ipc',
    ...AS_NOBODY,
    tool('postgres'),
    '-D',
    data,
    ...options.flatMap((each) => ['-c', each]),
  ];
  const program = host.program('postgres', argv).start();

  const psql = async (...args) => {
    const connection = `host=${host.address} user=kea dbname=postgres`;
    const argv = [tool('psql'), '-XqtA', '-v', 'ON_ERROR_STOP=1', ...args, connection];
    return (await host.run(argv, { env: { PGPASSWORD: password } })).stdout.trim();
  };
  await program.until('PostgreSQL answers', () => psql('-c', 'SELECT 1'));
  await psql('-f', KEA_SCHEMA);
  return {
    settings: { type: 'postgresql', name: 'postgres', host: host.address, user: 'kea', password },
    query: (sql) => psql('-c', sql),
  };
}
