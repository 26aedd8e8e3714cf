import { hostname } from 'node:os';
import { describe, expect, test } from 'vitest';
import { command, done, noArguments } from '../../../src/control/command.js';
import { controlApp } from '../../../src/control/control-listener.js';
import { addDashboard } from '../../../src/monitoring/dashboard/routes.js';
import { Counters } from '../../../src/runtime/runtime.js';

const basic = (login) => ({ authorization: `Basic ${Buffer.from(login).toString('base64')}` });

function listener(credentials = undefined) {
  let runs = 0;
  const ping = command({ name: 'ping', summary: '', shape: noArguments, run: () => done(`run ${++runs}`) });
  const node = { services: [{ family: 4 }], commands: [ping], runtime: { counters: new Counters() } };
  const app = controlApp(node, credentials);
  addDashboard(app);
  for (const url of ['/healthz', '/readyz', '/metrics']) app.get(url, async () => 'ok');
  return {
    get: (url, headers = {}) => app.inject({ url, headers }),
    async post(headers, url = '/') {
      const usual = { host: '127.0.0.1:8000', 'content-type': 'application/json' };
      const { statusCode } = await app.inject({
        method: 'POST',
        url,
        headers: { ...usual, ...headers },
        payload: '{"command":"ping"}',
      });
      return { statusCode, runs };
    },
  };
}

describe('without a password', () => {
  test.for([
    {},
    { host: 'localhost:8000' },
    { host: 'LOCALHOST.' },
    { host: '[::1]:8000' },
    { host: `${hostname()}:8000` },
    { 'content-type': 'application/json; charset=utf-8' },
    { origin: 'http://127.0.0.1:8000' },
    { origin: 'https://proxy.example', 'sec-fetch-site': 'same-origin' },
  ])('runs a command with %j', async (headers) => {
    expect(await listener().post(headers)).toEqual({ statusCode: 200, runs: 1 });
  });

  test.for([
    [403, { host: 'other.example:8000', origin: 'http://other.example:8000', 'sec-fetch-site': 'same-origin' }],
    [403, { host: 'localhost.other.example' }],
    [403, { host: '127.0.0.1.other.example' }],
    [403, { origin: 'http://other.example' }],
    [403, { origin: 'http://127.0.0.1:8001' }],
    [403, { origin: 'null' }],
    [403, { 'sec-fetch-site': 'same-site' }],
    [400, { 'content-type': 'text/plain' }],
    [400, { 'content-type': 'text/plain; application/json' }],
    [400, { 'content-type': 'application/x-www-form-urlencoded' }],
    [400, { 'content-type': '' }],
  ])('answers %i to %j', async ([statusCode, headers]) => {
    expect(await listener().post(headers)).toEqual({ statusCode, runs: 0 });
  });

  test('shows the page to a link from elsewhere, but not under a foreign name', async () => {
    const { get } = listener();
    const page = await get('/', { 'sec-fetch-site': 'cross-site' });
    expect(page.headers['content-type']).toBe('text/html; charset=utf-8');
    expect(page.headers['content-security-policy']).toMatch(/default-src 'none'.*frame-ancestors 'none'/);
    expect(page.headers['content-security-policy']).not.toContain('unsafe');
    expect((await get('/', { host: 'other.example' })).json().text).toContain('Use localhost');
  });

  test.for([
    'command.ts',
    'monitoring/dashboard/routes.js',
    'monitoring/dashboard/browser/..%2Froutes.js',
    'monitoring/dashboard/static/none.css',
  ])('has no asset %s', async (path) => {
    expect((await listener().get(`/assets/${path}`)).statusCode).toBe(404);
  });
});

describe('with a password', () => {
  const credentials = () => ({ user: 'admin', password: 'secret' });

  test('only the health routes are open', async () => {
    const { get, post } = listener(credentials());
    const codes = (urls) => Promise.all(urls.map(async (url) => (await get(url)).statusCode));
    expect(await codes(['/healthz', '/readyz?verbose'])).toEqual([200, 200]);
    expect(await codes(['/', '/metrics', '/assets/moves.json', '/healthz/x'])).toEqual([401, 401, 401, 401]);
    expect(await post({}, '/healthz')).toEqual({ statusCode: 401, runs: 0 });
  });

  test("any name will do, but another page cannot use the browser's saved password", async () => {
    const { post } = listener(credentials());
    const headers = { ...basic('admin:secret'), host: 'dhcp1.example' };
    expect(await post({ ...headers, origin: 'http://other.example' })).toEqual({ statusCode: 403, runs: 0 });
    expect(await post({ ...headers, origin: 'https://dhcp1.example' })).toEqual({ statusCode: 200, runs: 1 });
  });

  test('a caller without it loses its connection', async () => {
    const { statusCode, headers } = await listener(credentials()).get('/');
    expect([statusCode, headers.connection]).toEqual([401, 'close']);
  });

  test('a changed password counts at once', async () => {
    const current = credentials();
    const { post } = listener(current);
    current.password = 'new';
    expect((await post(basic('admin:secret'))).statusCode).toBe(401);
    expect((await post(basic('admin:new'))).statusCode).toBe(200);
  });
});
