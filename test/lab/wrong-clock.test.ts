import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import { missingFrom, untilAllHold, untilNormal } from './harness/index.js';
import {
  declarePartnerDown,
  expectNewcomersIgnored,
  expectNoHarm,
  expectRenewed,
  KINDS,
  SHORT_WAIT,
  startSite,
} from './mishaps/support.js';
import { skewWallClock } from './mishaps/wall-clock.js';

const HOUR_MS = 3_600_000;

async function hoursAhead(node) {
  const { time } = await node.command('tandem-overview');
  return Math.round((Date.parse(time) - Date.now()) / HOUR_MS);
}

test.concurrent.for([...KINDS.map((kind) => ({ kind, offset: '+8h' })), { kind: 'embedded', offset: '-8h' }])(
  'a boot with a clock that NTP soon mends loses no lease: $kind, $offset',
  async ({ kind, offset }, { lab }) => {
    const { pair, crowd } = await startSite(lab, { kind, size: 60 });
    const [first, second] = pair;
    const holders = await crowd.join(40);
    await untilAllHold(pair, holders);

    await first.powerOff();
    const setClock = skewWallClock(first, offset);
    await first.start();
    await first.reaches('terminated');
    expect(await hoursAhead(first)).toBe(Number.parseInt(offset, 10));
    setClock('+0');
    await untilNormal(pair);
    expect(await missingFrom(first, holders)).toEqual([]);

    await second.powerOff();
    await declarePartnerDown(first);
    await crowd.join(20);
    await expectNewcomersIgnored(crowd, 2);
    await crowd.abandon();
    await expectRenewed(crowd, holders);
    await untilAllHold([first], crowd.clients);
    await expectNoHarm(crowd);
  },
);

test.concurrent.for(KINDS)(
  'a node that boots alone, 8 h ahead, gives no held address away: %s',
  async (kind, { lab }) => {
    const { pair, crowd } = await startSite(lab, { kind, size: 60, ha: SHORT_WAIT });
    const [first] = pair;
    const holders = await crowd.join(40);
    await untilAllHold(pair, holders);
    await Promise.all(pair.map((node) => node.powerOff()));

    skewWallClock(first, '+8h');
    await first.start();
    expect(await hoursAhead(first)).toBe(8);
    await declarePartnerDown(first);
    await crowd.join(20);
    await expectNewcomersIgnored(crowd, 2);
    await crowd.abandon();
    await expectRenewed(crowd, holders);
    await expectNoHarm(crowd);
  },
);
