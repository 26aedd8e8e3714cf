import { spawnSync } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { afterEach, expect, test, vi } from 'vitest';
import { createLog } from '../../../src/node/logger.js';

const NAME = 'pc\u001b[2J\u009b1m\n\u202e';
afterEach(() => vi.unstubAllEnvs());

function logged(format, write) {
  vi.stubEnv('TANDEM_LOG_FORMAT', format);
  let text = '';
  write(
    createLog('info', {
      write: (line) => {
        text += line;
      },
    }),
  );
  return text;
}

test('off a terminal a line is JSON, without raw control characters', () => {
  const text = logged('', (log) => log.info({ from: 'ready', to: 'hot-standby', name: NAME }, '100%s sure.'));
  expect(text).toMatch(/^[ -~]+\n$/);
  expect(JSON.parse(text)).toMatchObject({
    level: 'info',
    from: 'ready',
    to: 'hot-standby',
    name: NAME,
    msg: '100%s sure.',
  });
});

test('as text a line shows only the fields that its sentence lacks', () => {
  const text = logged('text', (log) =>
    log.warn({ from: 'ready', server: 's1', client: { name: NAME } }, `Left ready. ${NAME}`),
  );
  expect(text).toMatch(
    /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}Z WARN {2}Left ready\. pc\\u001b[ -~]+ server=s1 client=\{[ -~]+\}\n$/,
  );
  expect(logged('text', (log) => log.error({ err: new Error('boom') }, 'Failed.'))).toMatch(
    /Failed\.\n {4}Error: boom\n/,
  );
});

test('an unknown format is refused', () => {
  expect(() => logged('pretty', () => {})).toThrow('text or json');
});

test('a log on a full disk stops neither the process nor its exit', () => {
  const script = `
    const { createLog } = await import('${new URL('../../../src/node/logger.ts', import.meta.url)}');
    const log = createLog('info');
    log.info({}, 'First.');
    setTimeout(() => log.info({}, 'Second.'), 100);
    setTimeout(() => console.error('still running'), 200);`;
  const full = openSync('/dev/full', 'w');
  const options = { stdio: ['ignore', full, 'pipe'], encoding: 'utf8', timeout: 40_000, killSignal: 'SIGKILL' };
  const run = spawnSync(process.execPath, ['--import', 'tsx', '--input-type=module', '--eval', script], options);
  closeSync(full);
  expect([run.status, run.stderr]).toEqual([0, expect.stringContaining('still running')]);
});
