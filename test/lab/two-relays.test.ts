import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import {
  BRANCH,
  dhcpcd,
  EACH_KIND,
  RFC_RETRY_MS,
  STEADY_TIMERS,
  startCrowd,
  startPair,
  startRelay,
  subnet4,
  until,
  untilAllHold,
  untilNormal,
} from './harness/index.js';

/** Two routers relay the branch, so that each server hears each broadcast twice. */
async function startBehindTwoRelays(lab, options) {
  const pair = await startPair(lab, { ...options, dhcp: { subnet4: [subnet4(), subnet4({ network: BRANCH })] } });
  const relays = [await startRelay(lab, pair), await startRelay(lab, pair)];
  const crowd = await startCrowd(lab, [], { network: BRANCH, direct: true, retryMs: RFC_RETRY_MS, keepsReplies: true });
  return { pair, relays, crowd };
}

test.concurrent.for(EACH_KIND)('each relay gets the same ACK: $kind', async (options, { lab }) => {
  const { pair, relays, crowd } = await startBehindTwoRelays(lab, { ...options, ha: STEADY_TIMERS });
  const acksThrough = async ({ branch }) =>
    Object.fromEntries(
      (await crowd.acks()).filter(({ relay }) => relay === branch.address).map(({ relay, ...ack }) => [ack.xid, ack]),
    );
  const untilBothPassedOn = (count) =>
    until(`each relay has passed on ${count} ACKs`, async () => {
      const [one, other] = await Promise.all(relays.map(acksThrough));
      expect([one, other].map((acks) => Object.keys(acks).length)).toEqual([count, count]);
      return true;
    });

  await crowd.join(10);
  await untilBothPassedOn(10);
  // A slow relay's copies arrive after the replies have left.
  relays[1].freeze();
  await crowd.join(10);
  relays[1].thaw();
  await untilBothPassedOn(20);

  expect(await acksThrough(relays[0])).toEqual(await acksThrough(relays[1]));
  expect(await crowd.naks()).toEqual([]);
  await untilAllHold(pair, crowd.clients);
});

test.concurrent.for(EACH_KIND)(
  'in a partition, the server that a client did not choose stays silent: $kind',
  async (options, { lab }) => {
    const { pair, crowd } = await startBehindTwoRelays(lab, options);
    const client = await dhcpcd(lab, { network: BRANCH });
    await lab.cut(...pair);
    for (const node of pair) await node.reaches('partner-down');

    const lease = await client.join();
    await crowd.join(10);
    await lab.heal();
    await untilNormal(pair);
    await untilAllHold(pair, [lease, ...crowd.clients]);
    expect(client.program.log()).not.toContain('NAK');
    expect(await crowd.naks()).toEqual([]);
  },
);
