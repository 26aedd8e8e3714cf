import { expect } from 'vitest';
import { createServers, EVERY_KIND, lanSubnet, startAll } from './beside/kinds.js';
import { test } from './harness/fixture.js';
import { LAN, startCrowd } from './harness/index.js';

test.concurrent.for(EVERY_KIND)(
  "a pool that covers the servers' addresses gives out all but those: $kind, DHCPv$family",
  async (setup, { lab }) => {
    const { family } = setup;
    const at = (number) => (family === 4 ? LAN.address(number) : LAN.address6(number));
    // The servers have 1 and 2, and the crowd's relay has 3.
    const pools = [
      [at(1), at(2)],
      [at(4), at(7)],
    ];
    const pair = await startAll(await createServers(lab, setup, lanSubnet(family, pools)));
    const crowd = await startCrowd(lab, pair, { family });
    const clients = await crowd.join(4);
    expect(clients.map(({ address }) => address).sort()).toEqual([4, 5, 6, 7].map(at));
    await crowd.begin(2);
    await crowd.untilIgnored(2);

    const { code, stdout } = await pair[0].cli(['check', '--config', pair[0].configFile], { mayFail: true });
    expect(code, stdout).toBe(0);
    // Of the partner it knows only the address in its URL.
    const named = [`${at(1)}, an address of server1`, ...(family === 4 ? [`${at(2)}, an address of server2`] : [])];
    expect(stdout.match(/(?<=^warning The pool .* covers ).*?(?=\. )/gm)).toEqual(named);
  },
);
