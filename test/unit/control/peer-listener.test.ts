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

/** A hub's listener. `entries` holds what each relationship's own peer entry adds. */
function hubListener(entries) {
  const { one } = story();
  one.start();
  const [spoke, hub] = one.settings.peers;
  const relationships = entries.map((entry, index) => {
    const self = { ...hub, name: `hub${index + 1}`, url: 'http://192.0.2.100:8001/', ...entry };
    return { ...one.settings, self, peers: [self, { ...spoke, url: `http://192.0.2.${index + 1}:8001/` }] };
  });
  const whoAmI = {
    name: 'who',
    forPeers: true,
    run: (_, { caller }) => ({ result: 0, text: `${caller.relationships}` }),
  };
  const app = peerApp({ ...one.node, commands: [whoAmI] }, relationships);
  return async (remoteAddress, password) => {
    const headers = password ? basic(`ha:${password}`) : {};
    const response = await app.inject({
      method: 'POST',
      url: '/',
      payload: { command: 'who' },
      remoteAddress,
      headers,
    });
    return response.statusCode === 200 ? response.json()[0].text : response.statusCode;
  };
}

test('a hub knows a spoke by its password, and by its address where that does not tell', async () => {
  const having = (password) => ({ credentials: { user: 'ha', password } });
  const reaches = hubListener([having('shared'), having('shared'), having('own'), {}]);
  expect(await reaches('192.0.2.2', 'shared')).toBe('hub2');
  expect(await reaches('198.51.100.7', 'shared')).toBe('hub1,hub2');
  expect(await reaches('192.0.2.1', 'own')).toBe('hub3');
  expect(await reaches('192.0.2.4')).toBe('hub4');
  expect(await reaches('192.0.2.3')).toBe(401);
});

test('relationships cannot share a port unless they share their TLS settings', () => {
  const tls = { trustAnchor: 'ca.pem', certFile: 'hub.pem', keyFile: 'hub.key' };
  expect(() => hubListener([{}, { tls }])).toThrow(/hub1 and hub2 share port 8001 but not their TLS settings/);
});
