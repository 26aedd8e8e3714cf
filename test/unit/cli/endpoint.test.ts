import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { DEFAULT_CONFIG_FILE, findEndpoint } from '../../../src/cli/endpoint.js';
import * as commandLine from '../../../src/cli/settings-options.js';

// Nothing here connects: these only work out an address.
const folder = mkdtempSync(join(tmpdir(), 'tandem-endpoint-'));
afterAll(() => rmSync(folder, { recursive: true }));

function write(name, text) {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

const secret = write('secret', '\ufeffhush\r\n');
const usual = write(
  'usual.json',
  '{"Tandem": {"intrfaces": 1, /* a typo */ "control": {"host": "::", "port": 8100, "user": "me", "password-file": "secret"}}}',
);
const missing = join(folder, 'missing.json');

function found(options, env = {}, defaultFile = usual) {
  const { url, auth } = findEndpoint(options, env, defaultFile);
  return [url.href, auth];
}

test('the settings name the port and the password, whatever is wrong elsewhere in them', () => {
  expect(found({})).toEqual(['http://[::1]:8100/', 'me:hush']);
  expect(found({ config: usual }, { TANDEM_URL: 'other' }, missing)).toEqual(['http://[::1]:8100/', 'me:hush']);
  expect(DEFAULT_CONFIG_FILE).toBe(commandLine.DEFAULT_CONFIG_FILE);
});

test('without a usable default file the default port is tried, but a named file must be usable', () => {
  for (const file of [
    missing,
    write('broken.json', '{"Tandem": {'),
    write('kea.json', '{"Dhcp4": {}}'),
    write('port.json', '{"Tandem": {"control": {"port": 70000}}}'),
  ]) {
    expect(found({}, {}, file)).toEqual(['http://127.0.0.1:8000/', undefined]);
    expect(() => found({ config: file })).toThrow(file);
  }
});

test("the default file's password never goes to another URL", () => {
  expect(found({ url: '192.0.2.1' })).toEqual(['http://192.0.2.1:8000/', undefined]);
  expect(found({}, { TANDEM_URL: '2001:db8::1' })).toEqual(['http://[2001:db8::1]:8000/', undefined]);
  expect(found({ url: 'two.example:80', config: usual })).toEqual(['http://two.example/', 'me:hush']);
});

test('flags and the environment give credentials', () => {
  expect(found({ user: 'you', passwordFile: secret })[1]).toBe('you:hush');
  expect(found({}, { TANDEM_USER: 'you', TANDEM_PASSWORD: 'x' })[1]).toBe('you:x');
  expect(() => found({ user: 'you' })).toThrow('TANDEM_PASSWORD');
  expect(() => found({ url: 'ftp://me:hush@host' })).toThrow(/^That is not the address of a control port/);
});
