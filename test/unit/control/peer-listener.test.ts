import { expect, test } from 'vitest';
import { MAX_BODY_BYTES } from '../../../src/control/command-route.js';
import { peerApp } from '../../../src/control/peer-listener.js';
import { story } from '../../simulation/story.js';

function listener(own = {}, relationship = {}) {
  const { one } = story();
  one.start();
  const peers = one.settings.peers.map((peer, index) => ({ ...peer, url: `http://192.0.2.${index + 1}:8001/` }));
  const settings = { ...one.settings, peers, self: { ...peers[0], ...own }, restrictCommands: true, ...relationship };
  const app = peerApp(one.node, [settings]);
  const post = (payload, { from = '192.0.2.2', headers = {} } = {}) =>
    app.inject({
      method: 'POST',
      url: '/',
      payload,
      remoteAddress: from,
      headers: { 'content-type': 'application/json', ...headers },
    });
  return { post, counters: one.node.runtime.counters };
}

const HEARTBEAT = { command: 'ha-heartbeat', service: ['dhcp4'] };
const basic = (text) => ({ authorization: `Basic ${Buffer.from(text).toString('base64')}` });

test("an answer is a list with a length, as Kea's client needs", async () => {
  const response = await listener().post(HEARTBEAT);
  expect(response.json()).toMatchObject([
    { result: 0, arguments: { state: 'waiting', scopes: [], 'date-time': expect.stringMatching(/GMT$/) } },
  ]);
  expect(Number(response.headers['content-length'])).toBe(response.rawPayload.length);
});

test('without credentials only the configured peers are let in, this server among them', async () => {
  const { post } = listener();
  const statuses = ['192.0.2.1', '::ffff:192.0.2.2', '192.0.2.3', '127.0.0.1'].map((from) => post(HEARTBEAT, { from }));
  expect((await Promise.all(statuses)).map(({ statusCode }) => statusCode)).toEqual([200, 200, 403, 403]);
});

test('with credentials the password decides, wherever it comes from', async () => {
  const { post } = listener({ credentials: { user: 'ha', password: 'secret' } });
  const attempts = [{}, { headers: basic('ha:wrong') }, { headers: basic('ha:secret'), from: '198.51.100.7' }];
  const responses = await Promise.all(attempts.map((attempt) => post(HEARTBEAT, attempt)));
  expect(responses.map(({ statusCode }) => statusCode)).toEqual([401, 401, 200]);
  expect(responses[1].body).not.toContain('secret');
});

test("an operator's commands are refused on the peer port unless restrict-commands is off", async () => {
  for (const command of [
    'ha-scopes',
    'ha-continue',
    'ha-partner-down',
    'ha-promote',
    'lease4-add',
    'version-get',
    'nonsense',
  ]) {
    expect((await listener().post({ command })).json()).toMatchObject({ result: 403 });
  }
  expect((await listener({}, { restrictCommands: false }).post({ command: 'version-get' })).json()).toMatchObject([
    { result: 0 },
  ]);
});

test.for([
  ['{"command":', 400, /not valid JSON/],
  [`${'['.repeat(100)}${']'.repeat(100)}`, 400, /nests more than/],
  [' '.repeat(MAX_BODY_BYTES + 1), 413, /larger than/],
  [{}, 1, /'command' in the request is missing/],
  [{ ...HEARTBEAT, extra: 1 }, 1, /extra/],
  [{ ...HEARTBEAT, service: ['dhcp6'] }, 1, /no service "dhcp6". Give dhcp4/],
  [{ ...HEARTBEAT, arguments: { 'server-name': 'nobody' } }, 1, /one of: server1, server2/],
  [{ command: 'dhcp-disable', arguments: { 'max-period': '5' } }, 1, /'max-period'.*expected number/],
  [{ command: 'lease4-get-page', arguments: { from: 'here', limit: 1 } }, 1, /Give an IPv4 address/],
  [{ command: 'tandem-update', arguments: { 'server-name': 'server2', page: 7 } }, 1, /'page'/],
])('bad request %# is refused, explained and counted, and the next is served', async ([payload, result, text]) => {
  const { post, counters } = listener();
  expect([(await post(payload)).json()].flat()).toEqual([{ result, text: expect.stringMatching(text) }]);
  expect(counters.get('commands-refused')).toBe(1);
  expect((await post(HEARTBEAT)).json()[0].result).toBe(0);
});
