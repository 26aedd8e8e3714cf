import { renameSync } from 'node:fs';

/** libfaketime leaves files in /dev/shm when it is killed, and trips over them. This mount ends with the process. */
const WITH_OWN_SHM = ['sh', '-c', 'mount -t tmpfs tmpfs /dev/shm && exec env "$@"', 'sh'];

/**
 * From their next start, a node and the server beside it read a wall clock that is off by `offset`, such as `+8h`.
 * Gives a function that sets another offset while they run.
 */
export function skewWallClock({ host, program, server }, offset) {
  const file = host.path('wall-clock');
  const set = (text) => renameSync(host.write('wall-clock.new', text), file);
  set(offset);
  const settings = [
    'LD_PRELOAD=/usr/$LIB/faketime/libfaketimeMT.so.1',
    `FAKETIME_TIMESTAMP_FILE=${file}`,
    'FAKETIME_CACHE_DURATION=1',
    'FAKETIME_DONT_FAKE_MONOTONIC=1',
    'FAKETIME_FORCE_MONOTONIC_FIX=0',
    'NO_FAKE_STAT=1',
  ];
  for (const each of server ? [program, server.program] : [program]) {
    each.argv = host.inside([...WITH_OWN_SHM, ...settings, ...each.argv.slice(host.inside([]).length)]);
  }
  return set;
}
