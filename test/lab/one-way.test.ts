import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  EACH_KIND,
  serversOf,
  startCrowd,
  startPair,
  untilAllHold,
  untilFinding,
  untilNoFindings,
} from './harness/index.js';

/** The node can still call its partner, and hears the answers. Gives the way to open the port again. */
async function blockPeerPort({ host }) {
  const rules = [
    'add table inet firewall',
    'add chain inet firewall input { type filter hook input priority 0; }',
    'add rule inet firewall input tcp dport 8001 drop',
  ];
  await host.run(['nft', '-f', '-'], { input: `${rules.join('\n')}\n` });
  return () => host.run(['nft', 'delete', 'table', 'inet', 'firewall']);
}

test.concurrent.for(EACH_KIND)(
  "a node that cannot be called fetches its partner's leases, and names the fault: $kind",
  async (options, { lab }) => {
    const pair = await startPair(lab, options);
    const [blocked, partner] = pair;
    const crowd = await startCrowd(lab, pair);
    const unblock = await blockPeerPort(blocked);

    await crowd.join(30);
    // The crowd takes whichever offer comes first, so these make sure that the partner gives leases.
    await crowd.reach([partner]);
    expect(serversOf(await crowd.join(30), pair)).toEqual([partner.name]);
    await crowd.reach(pair);
    const { clients } = crowd;
    await untilAllHold(pair, clients);
    for (const node of pair) await untilFinding(node, 'one-way');

    await partner.powerOff();
    expect(addressesOf(await crowd.renew())).toEqual(addressesOf(clients));
    expect(crowd.duplicates).toEqual([]);

    await unblock();
    await partner.start();
    for (const node of pair) await untilNoFindings(node);
  },
);
