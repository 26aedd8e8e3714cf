import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { configuration, written } from '../config/files.js';
import { createPair } from '../node/support.js';

/** The real command line, as "$@" in a script of bash. */
function inShell(script, args, env = {}) {
  const tandem = [process.execPath, '--import', 'tsx', 'src/cli/main.ts', ...args];
  return spawnSync('bash', ['-c', script, 'bash', ...tandem], { encoding: 'utf8', env: { ...process.env, ...env } });
}

const check = () => ['check', '--offline', '--config', written({ 't.json': configuration() })];

test('a reader that has left causes no crash', async () => {
  const pair = await createPair();
  onTestFinished(() => pair.close());
  // Only a full check prints with pauses between its lines.
  expect(inShell('exec > >(:); wait $!; "$@"', ['check', '--config', pair.nodes[0].file]).stderr).toBe('');
});

test('output of which only a part fits is a failure', () => {
  const args = check();
  const length = inShell('"$@"', args).stdout.length;
  const OUT = written({ out: Buffer.alloc(1024 * 1024 - length + 1) });
  expect(inShell('ulimit -f 1024; "$@" >> "$OUT"', args, { OUT })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Cannot write the output'),
  });
});

test('a mistyped flag of diff does not pass for a difference', () => {
  expect(inShell('"$@"', ['diff', '--jsno']).status).toBe(2);
});

test('init --force keeps the old file if the new one cannot be written', () => {
  const old = written({ 'tandem.json': 'old', conf: 'dhcp-range=192.0.2.50,192.0.2.99' });
  const peers = ['--primary', '192.0.2.2', '--secondary', '192.0.2.3', '--interface', 'eth0'];
  const args = ['init', '--from-dnsmasq', join(dirname(old), 'conf'), ...peers, '--output', old, '--force'];
  expect(inShell('ulimit -f 0; "$@"', args, { TSX_DISABLE_CACHE: '1' }).stderr).toContain('Cannot write');
  expect(readFileSync(old, 'utf8')).toBe('old');
  expect(readdirSync(dirname(old))).toHaveLength(2);
});
