import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { UserError } from '../../../src/runtime/errors.js';

export const fixturePath = (name) => fileURLToPath(new URL(`../../fixtures/${name}`, import.meta.url));
export const fixture = (name) => readFileSync(fixturePath(name), 'utf8');

/** Writes files into a folder that lasts for one test, and gives the path of the first. Maps become JSON. */
export function written(files) {
  const folder = mkdtempSync(join(tmpdir(), 'tandem-files-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    const isRaw = typeof content === 'string' || Buffer.isBuffer(content);
    writeFileSync(join(folder, name), isRaw ? content : JSON.stringify(content, null, 2));
  }
  return join(folder, Object.keys(files)[0]);
}

/** The message of the `UserError` that `work` must throw, without the test's folder. */
export function refusal(work) {
  try {
    work();
  } catch (error) {
    if (error instanceof UserError) return error.message.replace(/\S*tandem-files-\w+\//g, '');
    throw error;
  }
  throw new Error('It was accepted.');
}

const utf16 = (text) => Buffer.from(text, 'utf16le');

/** The ways in which editors save one and the same text. */
export const SAVED_FORMS = {
  'a byte-order mark': (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'CR alone': (text) => text.replaceAll('\n', '\r'),
  'UTF-16 with a mark and CRLF': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'big-endian UTF-16': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 without a mark': utf16,
  'no last line end': (text) => text.trimEnd(),
  'blank lines': (text) => `\n${text.replaceAll('\n', '\n  \n')}`,
  'a comment': (text) => `# saved on Monday\n${text}`,
  'upper-case MACs': (text) => text.replace(/\b\w\w(:\w\w){5,}/g, (mac) => mac.toUpperCase()),
};

export const PEERS = [
  { name: 'a', url: 'http://192.0.2.2:8001/', role: 'primary' },
  { name: 'b', url: 'http://192.0.2.3:8001/', role: 'secondary' },
];
export const SUBNET = { subnet: '192.0.2.0/24', pools: [{ pool: '192.0.2.50 - 192.0.2.250' }] };

/** A valid configuration with some keys replaced. `ha`, `subnet` and `embedded` add keys to those blocks. */
export function configuration({ ha = {}, subnet = {}, embedded = {}, ...top } = {}) {
  return {
    Tandem: {
      'data-directory': 'data',
      interfaces: ['eth0'],
      'high-availability': [{ 'this-server-name': 'a', mode: 'load-balancing', peers: PEERS, ...ha }],
      server: { subnet4: [{ ...SUBNET, ...subnet }], ...embedded },
      ...top,
    },
  };
}
