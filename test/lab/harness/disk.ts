import { renameSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { run } from './program.js';

const SOURCE = fileURLToPath(new URL('./disk/slow-flush.c', import.meta.url));

/** Gives control of how long the flushes of a Tandem take. Call it before the node starts. */
export async function diskOf({ host, program }) {
  const [library, delayFile] = [host.path('slow-flush.so'), host.path('flush-delay')];
  await run(['gcc', '-shared', '-fPIC', '-Wall', '-Werror', '-o', library, SOURCE]);
  program.env = { ...program.env, LD_PRELOAD: library, FLUSH_DELAY_FILE: delayFile };
  const delayFlushes = (ms) => renameSync(host.write('flush-delay.new', String(ms)), delayFile);
  delayFlushes(0);
  return { delayFlushes, stall: () => delayFlushes(Number.MAX_SAFE_INTEGER), recover: () => delayFlushes(0) };
}
