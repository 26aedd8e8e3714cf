import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { dispatch } from '../../src/control/dispatch.js';
import { fromWireJson } from '../../src/kea/wire-json.js';
import { pageShape } from '../../src/replication/tandem/messages.js';
import { UserError } from '../../src/runtime/errors.js';
import { silentLog } from '../../src/runtime/runtime.js';
import { createPair, PASSWORD } from '../unit/node/support.js';
import { bytesUpTo, damagedJson, damagedText, everyDamage } from './damage.js';
import { forAny, overTheWire, readsOrRefuses } from './property.js';
import { MAC, SUBNET6, samplesFor } from './requests.js';

const CALLERS = ['control', 'peer'].map((listener) => ({ listener, isAuthenticated: true, isRestricted: false }));

/** One real node of both families, whose log keeps the faults that commands run into. */
async function startTarget({ withPartner }) {
  const pair = await createPair((settings, index) => {
    settings.server.subnet6 = [SUBNET6];
    settings.interfaces.push('lo/::1');
    settings.ports6 = { server: settings.ports.server + 1 + index };
    for (const peer of settings['high-availability'][0].peers) {
      Object.assign(peer, { 'basic-auth-user': 'peer', 'basic-auth-password': PASSWORD });
    }
  });
  onTestFinished(() => pair.close());
  await (withPartner ? pair.start() : pair.nodes[0].start());
  const { running } = pair.nodes[0];
  const faults = [];
  const log = { ...silentLog, error: ({ err }) => faults.push(err.stack) };
  return { node: { ...running, runtime: { ...running.runtime, log } }, faults };
}

function requestsFor(commands) {
  const forCommand = ({ name, family: only }) =>
    (only ? [only] : [4, 6]).flatMap((family) => {
      const suited = samplesFor(family).filter(([pattern]) => pattern.test(name));
      const samples = suited.length > 0 ? suited.map(([, args]) => args) : [{ 'server-name': 'server2' }];
      return samples.map((args) => ({ command: name, service: [`dhcp${family}`], arguments: args }));
    });
  return commands.flatMap(forCommand);
}

/** Undefined for a body that the listener refuses. */
function asReceived(request) {
  try {
    return overTheWire(request);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
  }
}

async function expectEveryAnswerSound({ node, faults }, isWanted, runs) {
  const results = new Set();
  const requests = requestsFor(node.commands.filter(({ name }) => isWanted(name)));
  async function send([caller, request]) {
    const body = asReceived(request);
    if (body !== undefined) for (const { result } of await dispatch(node, caller, body)) results.add(result);
    await dispatch(node, CALLERS[0], { command: 'tandem-why', arguments: { client: MAC } });
    expect(faults).toEqual([]);
    // One binding that the partner cannot read would stop every later one.
    for (const { relationships } of node.services)
      pageShape.parse(overTheWire([{ arguments: relationships[0].feed.page(null, 0, 100) }])[0].arguments);
  }
  for (const request of requests.filter(({ command }) => /^(lease4|tandem)-update$/.test(command))) {
    for (const args of everyDamage(request.arguments)) {
      await send([CALLERS[0], { ...request, arguments: args }]).catch((cause) => {
        throw new Error(`${request.command} ${JSON.stringify(args)}`, { cause });
      });
    }
  }
  // A node remembers, so a smaller request would not fail alike.
  const damaged = damagedJson(fc.noBias(fc.constantFrom(...requests)));
  await forAny(fc.tuple(fc.constantFrom(...CALLERS), damaged), runs, send, { endOnFailure: true });
  for (const command of ['tandem-overview', 'status-get']) await send([CALLERS[0], { command }]);
  expect([...results]).toEqual(expect.arrayContaining([0, 1]));
}

const changesState = (name) => /^(ha|dhcp)-|^tandem-(update|fetch|copy|stand-down)/.test(name);

test('any lease command is answered, and leaves only leases that the partner takes', async () => {
  await expectEveryAnswerSound(await startTarget({ withPartner: true }), (name) => /^lease/.test(name), 800);
});

test('any configuration command or question is answered', async () => {
  const isWanted = (name) => !/^lease/.test(name) && !changesState(name);
  await expectEveryAnswerSound(await startTarget({ withPartner: true }), isWanted, 600);
});

test("any of a partner's messages and HA commands is answered", async () => {
  await expectEveryAnswerSound(await startTarget({ withPartner: false }), changesState, 800);
});

test('any body is read or refused, and any bytes in it come back unchanged', async () => {
  const bodies = damagedText(fc.json({ maxDepth: 3 })).map((text) => Buffer.from(text));
  await readsOrRefuses(fc.tuple(bodies, bytesUpTo(40)), 2000, ([body, bytes]) => {
    expect(overTheWire([bytes.toString('latin1')])).toEqual([bytes.toString('latin1')]);
    const value = fromWireJson(body);
    expect(JSON.stringify(overTheWire(value))).toBe(JSON.stringify(value));
  });
});
