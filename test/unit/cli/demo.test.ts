import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { checkNothingLost } from '../../../src/cli/commands/demo/clients.js';

const MAIN = fileURLToPath(new URL('../../../src/cli/main.ts', import.meta.url));

test('the demo shows a takeover and a return, and leaves nothing behind', { timeout: 150_000 }, async () => {
  const folder = mkdtempSync(join(tmpdir(), 'tandem-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const env = { ...process.env, TMPDIR: folder };
  const { stdout } = await promisify(execFile)(process.execPath, ['--import', 'tsx', MAIN, 'demo'], { env });
  expect(stdout).toContain('server2 took over (partner-down) and served 30 new clients');
  // The demo has the default timers, so a node that starts on a busy machine may catch up by way of partner-down.
  expect(stdout).toMatch(
    /Restarted server1: waiting -> (syncing -> ready|(syncing -> )?partner-down) -> .*load-balancing/,
  );
  expect(stdout).toContain('Nothing was lost: both nodes hold all 60 leases');
  expect(readdirSync(folder).filter((name) => name.startsWith('tandem-'))).toEqual([]);
});

test('a lost lease or a shared address fails the demo', () => {
  const holding = { address: '192.0.2.10', mac: 'a' };
  const whole = new Map([['192.0.2.10', 'a']]);
  expect(() => checkNothingLost([holding], { one: whole, two: new Map() })).toThrow(
    'two lacks the lease of 192.0.2.10',
  );
  expect(() => checkNothingLost([holding, { ...holding, mac: 'b' }], { one: whole })).toThrow('given to both a and b');
});
