// A pair is upgraded one server at a time, so today's build must work beside every release.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { addressesOf, holdingsOf, untilAllHold } from '../harness/checks.js';
import { until } from '../harness/wait.js';
import { buildRelease, mainOf, releases } from './build.js';
import { FAMILIES, openPair } from './pair.js';

/** Enough for both scopes to have some. */
const BATCH = 8;

describe.each(releases())('beside release %s', (release) => {
  let folder;
  let releasedMain;
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'tandem-release-'));
    releasedMain = await buildRelease(release, folder);
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  test.for([
    { role: 'primary', index: 0 },
    { role: 'secondary', index: 1 },
  ])(
    'with the release as $role: leases both ways, takeover, rejoin, a partition and an upgrade',
    async ({ index }, { onTestFinished }) => {
      const pair = await openPair();
      const { nodes, relays } = pair;
      onTestFinished(async ({ task }) => {
        if (task.result?.state === 'fail') for (const node of nodes) console.error(`${node.name}:\n${node.log()}`);
        await pair.close();
      });
      const [released, current] = [nodes[index], nodes[1 - index]];
      const clients = { 4: [], 6: [] };

      /** Gives the number of servers that answered, for each family. */
      async function joinBatch() {
        const servers = [];
        for (const family of FAMILIES) {
          const batch = await Promise.all(Array.from({ length: BATCH }, () => relays[family].join({ hostname: 'pc' })));
          clients[family].push(...batch);
          servers.push(new Set(batch.map(({ server, serverId }) => serverId ?? server)).size);
        }
        return servers;
      }

      function reach(...reached) {
        for (const family of FAMILIES) relays[family].reach(...reached.map((node) => nodes.indexOf(node)));
      }

      async function expectAddressesKept() {
        for (const family of FAMILIES) {
          const renewed = await Promise.all(clients[family].map(relays[family].renew));
          expect(addressesOf(renewed)).toEqual(addressesOf(clients[family]));
          expect(renewed.filter(({ naks }) => naks > 0)).toEqual([]);
          const held = renewed.flatMap(holdingsOf);
          expect(new Set(held).size).toBe(held.length);
          clients[family] = renewed;
        }
      }

      async function untilAgreed() {
        await pair.untilHealthy();
        await until('both serve both families', async () => (await joinBatch()).every((count) => count === 2));
        for (const family of FAMILIES) {
          await untilAllHold(nodes, clients[family]);
          await until(`both hold the same DHCPv${family} leases and no others`, async () => {
            const [one, other] = await Promise.all(nodes.map((node) => node.leases(family)));
            expect(one).toEqual(other);
            expect(one).toHaveLength(clients[family].flatMap(holdingsOf).length);
            return true;
          });
        }
      }

      await Promise.all([released.start(releasedMain), current.start(mainOf())]);
      await untilAgreed();

      for (const [number, [victim, survivor]] of [
        [released, current],
        [current, released],
      ].entries()) {
        await victim.kill();
        await survivor.reaches('partner-down');
        expect(await joinBatch()).toEqual([1, 1]);
        await expectAddressesKept();
        for (const family of FAMILIES) relays[family].release(clients[family].shift());
        const reservation = { 'subnet-id': 1, 'hw-address': `02:00:00:00:00:0${number}`, hostname: survivor.name };
        await survivor.command('reservation-add', { reservation });

        await victim.start();
        await untilAgreed();
        expect((await victim.command('reservation-get-all', { 'subnet-id': 1 })).hosts).toContainEqual(reservation);
      }

      // Each side binds addresses that the other cannot hear of, before and after a restart in the partition.
      pair.cut();
      for (const node of nodes) await node.reaches('partner-down');
      for (const node of nodes) {
        reach(node);
        expect(await joinBatch()).toEqual([1, 1]);
        await node.restart();
        expect(await joinBatch()).toEqual([1, 1]);
      }
      reach(...nodes);
      await expectAddressesKept();
      pair.heal();
      await untilAgreed();
      await expectAddressesKept();

      for (const node of nodes) {
        expect(await node.cli('verify')).toMatchObject({ code: 0 });
        expect(await node.cli('diff')).toMatchObject({ code: 0 });
      }

      // A new store is filled from nothing, whichever build sends the pages.
      for (const node of nodes) {
        await node.stop();
        rmSync(node.dataDirectory, { recursive: true });
        await node.start();
        await untilAgreed();
      }

      expect(await released.stop()).toBe(0);
      await released.start(mainOf());
      await untilAgreed();
      await current.kill();
      await expectAddressesKept();
    },
  );
});
