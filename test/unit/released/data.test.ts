// What a release has stored must open whole for ever. If this fails, migrate the data: never change a fixture.
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { findStage } from '../../../src/cli/commands/demo/stage.js';
import { loadSettings } from '../../../src/config/load.js';
import { startNode } from '../../../src/node/node.js';
import { openStore } from '../../../src/node/stored-leases.js';
import { systemClock } from '../../../src/runtime/clock.js';
import { silentLog } from '../../../src/runtime/runtime.js';
import { FIXTURES, releases } from '../../lab/released/build.js';
import { openRelay } from '../../lab/released/clients.js';
import { FAMILIES, sendTo } from '../../lab/released/pair.js';
import { eventually } from '../node/support.js';

const MINUTE_MS = 60_000;
const TEN_YEARS_MS = 3650 * 24 * 60 * MINUTE_MS;

describe.each(releases())('the data directory of release %s', (release) => {
  const textOf = (name) => readFileSync(join(FIXTURES, release, name), 'utf8');
  const jsonOf = (name) => JSON.parse(textOf(name));
  const { entries: history } = jsonOf('server1/history.json');

  /** Gives the settings file of a copy, and sets the date to `laterMs` after the release stopped. */
  function unpack(laterMs) {
    vi.useFakeTimers({ toFake: ['Date'], now: Date.parse(history.at(-1).time) + laterMs, shouldAdvanceTime: true });
    const folder = mkdtempSync(join(tmpdir(), 'tandem-released-'));
    onTestFinished(() => {
      vi.useRealTimers();
      rmSync(folder, { recursive: true });
    });
    cpSync(join(FIXTURES, release), folder, { recursive: true });
    for (const name of readdirSync(folder, { recursive: true }).filter((each) => each.endsWith('.gz'))) {
      writeFileSync(join(folder, name.replace(/\.gz$/, '')), gunzipSync(readFileSync(join(folder, name))));
      rmSync(join(folder, name));
    }
    return join(folder, 'tandem.json');
  }

  /** Runs today's node on a copy, without its partner, on ports that are free. */
  async function startCopy(laterMs) {
    const file = unpack(laterMs);
    const { members, dhcpPort } = await findStage();
    const [{ address, controlPort }] = members;
    const relay = await openRelay(4, [{ address, port: dhcpPort }]);
    onTestFinished(() => relay.close());
    const { Tandem } = jsonOf('tandem.json');
    Tandem.control.port = controlPort;
    Tandem.ports = { server: dhcpPort, relay: relay.port };
    Tandem.ports6 = { server: dhcpPort };
    for (const [index, peer] of Tandem['high-availability'][0].peers.entries()) {
      peer.url = `http://127.0.0.1:${members[index].peerPort}/`;
    }
    writeFileSync(file, JSON.stringify({ Tandem }));
    const node = await startNode(loadSettings(file), silentLog);
    onTestFinished(() => node.stop());
    return { relay, send: (request) => sendTo(controlPort, request) };
  }

  test.each(FAMILIES)('has every binding and cursor of DHCPv%i', async (family) => {
    const { settings, warnings } = loadSettings(unpack(MINUTE_MS));
    const store = openStore(settings, family, settings.relationships[0], { clock: systemClock, log: silentLog });
    onTestFinished(() => store.close());
    const { facts, bindings } = jsonOf(`store${family}.json`);

    expect(warnings).toEqual([]);
    expect(store.committedMetadata).toMatchObject(facts);
    expect([...store.scan()]).toMatchObject(bindings.map(({ echo, ...rest }) => ({ fromPartner: echo, ...rest })));
    // Each row also holds a summary, from which the indexes are built.
    for (const { lease } of bindings.filter((binding) => binding.lease.state === 'assigned')) {
      expect(store.bindingsOf(lease).map((found) => found.lease)).toContainEqual(lease);
    }
  });

  test('gives a node its leases, changes, audit log, history and DUID, and its clients renew', async () => {
    const { relay, send } = await startCopy(MINUTE_MS);
    const answers = jsonOf('answers.json');

    for (const { request, ...answer } of answers) {
      expect(await send(request), JSON.stringify(request)).toMatchObject(answer);
    }
    const { entries } = (await send({ command: 'tandem-history', arguments: { limit: 1000 } })).arguments;
    expect(entries.slice(0, history.length)).toMatchObject(history);
    const { tandem } = (await send({ command: 'ha-heartbeat', service: ['dhcp6'] })).arguments;
    expect(tandem['server-ids']).toEqual([textOf('server1/server-duid').trim()]);

    const { leases } = answers.find(({ request }) => request.command === 'lease4-get-all').arguments;
    const held = leases.filter(({ state }) => state === 0);
    expect(held.length).toBeGreaterThan(0);
    for (const { 'ip-address': address, 'hw-address': mac, 'client-id': clientId } of held) {
      expect(await relay.renew({ mac, clientId, address })).toMatchObject({ address, naks: 0 });
    }
  });

  test('opens ten years on, and ends no lease by the wall clock alone', async () => {
    const { send } = await startCopy(TEN_YEARS_MS);
    const stateOf = async (address) =>
      (await send({ command: 'lease4-get', arguments: { 'ip-address': address } })).arguments?.state;
    const [ownHalf, endless, unseenByPartner] = ['192.0.2.240', '192.0.2.241', '192.0.2.16'];

    // By then the store has been swept for expired leases.
    await eventually(async () =>
      expect((await send({ command: 'ha-heartbeat' })).arguments.state).toBe('partner-down'),
    );
    expect(await Promise.all([ownHalf, endless, unseenByPartner].map(stateOf))).toEqual([0, 0, 0]);
  });
});
