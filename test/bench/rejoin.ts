import { createPair, inLab, leaseCsv, startCrowd, until, untilAllHold } from '../lab/harness/index.js';
import { pairOptions } from './contenders.js';
import { longestWait } from './report.js';

const CLIENTS_PER_SECOND = 50;
const CHANGES_WHILE_AWAY = 200;
const PATIENCE = { timeoutMs: 300_000 };

/** Reads the logs, because asking a server for its state would add to its work. */
async function normalAt(pair) {
  const times = await until(
    'both servers are back in their normal state',
    () => {
      const latest = pair.map((server) => server.transitions().at(-1));
      return (
        latest.every((change) => change?.to === pair[0].mode) && latest.map(({ time }) => new Date(time).getTime())
      );
    },
    PATIENCE,
  );
  return Math.max(...times);
}

function untilKeaHolds(kea, count) {
  const name = 'subnet[1].assigned-addresses';
  const filled = async () => (await kea.command('statistic-get', { name }))[name][0][0] >= count;
  return until(`${kea.program.name} holds ${count} leases`, filled, PATIENCE);
}

export const rejoin = {
  about: `an empty server joins a full one, then returns after missing ${CHANGES_WHILE_AWAY} clients`,
  mode: 'hot-standby',
  run: (contender, { mode, leases }, note) =>
    inLab(async (lab) => {
      const pair = await createPair(lab, pairOptions(contender, mode, 2 * leases + 20_000));
      const [full, joining] = pair;
      await full.importLeases(leaseCsv(leases));
      await full.start();
      await full.reaches('partner-down', PATIENCE);
      if (full.server) await untilKeaHolds(full.server, leases);
      await joining.server?.start();
      const crowd = await startCrowd(lab, pair);
      const bytesFromPartner = await joining.host.meter(full.host);

      async function measure(story) {
        await crowd.arrive(CLIENTS_PER_SECOND);
        await crowd.untilServed(CLIENTS_PER_SECOND);
        const [known, bytesBefore, began] = [crowd.records.length, await bytesFromPartner(), Date.now()];
        await joining.start();
        note(`${story}: from launch to normal, ms`, (await normalAt(pair)) - began);
        note(`${story}: received from the partner, kB`, ((await bytesFromPartner()) - bytesBefore) / 1000);
        if (joining.server) {
          await untilKeaHolds(joining.server, leases);
          note(`${story}: from launch until its Kea is full, ms`, Date.now() - began);
        }
        await crowd.untilServed(CLIENTS_PER_SECOND);
        note(`${story}: longest wait, ms`, longestWait((await crowd.settle()).slice(known)));
      }

      await measure('empty');
      await joining.stop();
      await full.reaches('partner-down');
      await crowd.join(CHANGES_WHILE_AWAY);
      await measure('short absence');

      // A quick join that left leases behind would be no result.
      await untilAllHold([joining], crowd.clients);
      const held = (await joining.leases()).length;
      if (held < leases + crowd.clients.length) throw new Error(`The joining server holds only ${held} leases`);
    }),
};
