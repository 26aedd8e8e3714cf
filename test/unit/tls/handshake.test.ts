import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { Agent, request } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { peerApp } from '../../../src/control/peer-listener.js';
import { HttpTransport } from '../../../src/replication/transport/http-transport.js';
import { Identity } from '../../../src/replication/transport/tls/identity.js';
import { UserError } from '../../../src/runtime/errors.js';
import { story } from '../../simulation/story.js';
import { authority, EARLY, EXPIRED, VALID } from './authority.js';

const folder = mkdtempSync(join(tmpdir(), 'tandem-tls-'));
afterAll(() => rmSync(folder, { recursive: true }));

const office = authority(folder, 'office');
const retired = authority(folder, 'retired', EXPIRED);
const good = office.issue('good');
const expired = office.issue('old', EXPIRED);
const early = office.issue('early', EARLY);
const stranger = { ...authority(folder, 'elsewhere').issue('stranger'), trustAnchor: office.trustAnchor };

function file(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

async function listener(tls, relationship = {}) {
  const { one } = story();
  one.start();
  const warnings = [];
  const log = { ...one.node.runtime.log, warn: (_, sentence) => warnings.push(sentence) };
  const peers = one.settings.peers.map((peer) => ({ ...peer, url: 'http://127.0.0.1:8001/', tls }));
  const settings = { ...one.settings, peers, self: peers[0], requireClientCerts: true, ...relationship };
  const app = peerApp({ ...one.node, runtime: { ...one.node.runtime, log } }, [settings]);
  onTestFinished(() => app.close());
  await app.listen({ host: '127.0.0.1', port: 0 });
  const { port } = app.server.address();
  const callWith = (own) => {
    const transport = new HttpTransport({ name: 'server1', url: `http://127.0.0.1:${port}/`, tls: own }, 4);
    onTestFinished(() => transport.close());
    return () => transport.send('ha-heartbeat', {}, { timeoutMs: 30_000 });
  };
  return { port, warnings, callWith };
}

test('certificates of one authority are trusted whatever names they bear, and nothing is logged', async () => {
  const { callWith, warnings } = await listener(good);
  expect((await callWith(good)()).result).toBe(0);
  expect(warnings).toEqual([]);
});

test.for([
  [
    'an expired caller',
    good,
    expired,
    /403: the caller's certificate "CN=old" expired at 2021-01-01/,
    /^Refused 127.0.0.1: .*"CN=old" expired/,
  ],
  [
    'an early caller',
    good,
    early,
    /"CN=early" is not valid until 2098-01-01/,
    /^Refused .*"CN=early" is not valid until/,
  ],
  [
    'a foreign caller',
    good,
    stranger,
    /"CN=stranger" has an unknown issuer, "CN=elsewhere"/,
    /^Refused .*unknown issuer.*office.pem/,
  ],
  [
    'a caller that may only listen',
    good,
    office.issue('web', VALID, 'extendedKeyUsage=serverAuth'),
    /"CN=web" is not meant/,
    /^Refused .*clientAuth/,
  ],
  [
    'an expired listener',
    expired,
    good,
    /its certificate "CN=old" expired at/,
    /hanging up on our certificate "CN=old" in .*old.pem, which expired/,
  ],
  [
    'an early listener',
    early,
    good,
    /its certificate "CN=early" is not valid until/,
    /hanging up .*"CN=early".* is not valid until/,
  ],
  [
    'a foreign listener',
    stranger,
    good,
    /its certificate "CN=stranger" has an unknown issuer/,
    /hanging up .*unknown issuer there. Add "CN=elsewhere"/,
  ],
  [
    'an expired authority',
    retired.issue('heir'),
    retired.issue('twin'),
    /"CN=heir" depends on the authority "CN=retired", which expired/,
    /^Refused .*"CN=retired", which expired/,
  ],
  [
    'plain HTTP to a TLS port',
    good,
    undefined,
    /it speaks TLS, and this server calls it with plain HTTP/,
    /^127.0.0.1 calls with plain HTTP/,
  ],
  [
    'TLS to a plain port',
    undefined,
    good,
    /it speaks plain HTTP, and this server calls it with TLS/,
    /^127.0.0.1 calls with TLS/,
  ],
])('%s is refused, and both sides say why, once', async ([, listening, calling, callerSays, listenerSays]) => {
  const { callWith, warnings } = await listener(listening);
  const call = callWith(calling);
  for (let attempt = 0; attempt < 6; attempt++) await expect(call()).rejects.toThrow(callerSays);
  await vi.waitFor(() => expect(warnings).toContainEqual(expect.stringMatching(listenerSays)), 30_000);
  expect(warnings).toEqual([...new Set(warnings)]);
});

async function getWithoutCertificate(port, agent) {
  const sent = request({ host: '127.0.0.1', port, agent, headers: { connection: 'close' } }).end();
  const [response] = await once(sent, 'response');
  const seen = { status: response.statusCode, isResumed: response.socket.isSessionReused() };
  await once(response.resume(), 'end');
  return seen;
}

const anonymous = () => new Agent({ ca: readFileSync(office.trustAnchor), checkServerIdentity: () => undefined });

test('a caller without a certificate is refused, also when it resumes its session', async () => {
  const { port, warnings } = await listener(good);
  const agent = anonymous();
  expect(await getWithoutCertificate(port, agent)).toEqual({ status: 403, isResumed: false });
  expect(await getWithoutCertificate(port, agent)).toEqual({ status: 403, isResumed: true });
  expect(warnings).toEqual([expect.stringMatching(/none was presented/)]);
});

test('with require-client-certs off, a peer needs none', async () => {
  const { port } = await listener(good, { requireClientCerts: false });
  expect((await getWithoutCertificate(port, anonymous())).status).toBe(404);
});

const converted = (name, ...args) => file(name, execFileSync('openssl', args));
const pem = readFileSync(good.certFile, 'utf8');

test.for([
  [{ keyFile: early.keyFile }, /key in .*early.key does not match the certificate "CN=good" in .*good.pem/],
  [{ keyFile: good.certFile }, /"key-file" .* holds no private key/],
  [{ keyFile: converted('locked', 'pkey', '-in', good.keyFile, '-aes128', '-passout', 'pass:sesame') }, /passphrase/],
  [{ keyFile: folder }, /Cannot read "key-file"/],
  [{ certFile: good.keyFile }, /"cert-file" .* holds no certificate/],
  [{ certFile: converted('binary', 'x509', '-in', good.certFile, '-outform', 'der') }, /converts a DER file/],
  [{ certFile: file('cut', pem.replace(/\n[^\n]+\n-----END/, '\n-----END')) }, /damaged certificate/],
  [{ trustAnchor: file('empty', '') }, /"trust-anchor" .* holds no certificate/],
  [{ trustAnchor: join(folder, 'absent') }, /Cannot read "trust-anchor"/],
])('wrong files %# are refused with the fix', ([files, message]) => {
  const open = () => new Identity({ ...good, ...files });
  expect(open).toThrow(message);
  expect(open).toThrow(UserError);
});

test('a trust anchor may be a folder, and one file from Windows may hold certificate and key', async () => {
  const trustAnchor = join(folder, 'anchors');
  mkdirSync(trustAnchor);
  copyFileSync(office.trustAnchor, join(trustAnchor, '1a2b3c4d.0'));
  const both = file('both', `\ufeff${readFileSync(good.keyFile)}${pem}`.replaceAll('\n', '\r\n'));
  const { callWith } = await listener(good);
  expect((await callWith({ trustAnchor, certFile: both, keyFile: both })()).result).toBe(0);
});

test('a certificate is warned of from 30 days before its end', () => {
  const warningOn = (day) => new Identity(good).warningAt(Date.parse(day));
  expect(warningOn('2098-12-01')).toBeUndefined();
  expect(warningOn('2098-12-03')).toMatch(/"CN=good" in .* expires at 2099-01-01T00:00:00Z/);
  expect(warningOn('2099-01-02')).toMatch(/expired at/);
});
