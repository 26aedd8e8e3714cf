import { expect } from 'vitest';
import {
  addressesOf,
  createPair,
  overlappingLeases,
  startCrowd,
  subnet4,
  untilNormal,
  untilServedOrIgnored,
} from '../harness/index.js';

export const KINDS = ['embedded', 'kea', 'dnsmasq'];
export const FULL_LEASE_TIME = 3600;
/** For a story that sits out the wait of a node that starts alone. */
export const SHORT_WAIT = { 'unconfirmed-lease-time': 2000 };
/** Longer than a test waits for anything, so a client that is served has not sat out the wait. */
export const LONG_WAIT = { 'unconfirmed-lease-time': 60_000 };

/** `[server1, server2]` with a pool of `size`, not yet started, and a crowd. Takes the options of `createPair`. */
export async function createSite(lab, { size = 40, ha, dhcp, ...options } = {}) {
  const pair = await createPair(lab, {
    dnsmasq: ['no-ping'],
    ha: { 'max-response-delay': 1500, ...ha },
    dhcp: { ...(options.family !== 6 && { subnet4: [subnet4({ size })] }), ...dhcp },
    ...options,
  });
  return { pair, crowd: await startCrowd(lab, pair, { family: options.family }) };
}

export async function startTogether(pair) {
  await Promise.all(pair.map((node) => node.boot()));
  await untilNormal(pair);
}

export async function startSite(lab, options = {}) {
  const site = await createSite(lab, options);
  await startTogether(site.pair);
  return site;
}

export const untilAlone = (node) => node.reaches('partner-down');

export const untilSilentFor = (node, seconds) =>
  node.shows(({ partner }) => !partner.reachable && partner['silent-seconds'] >= seconds);

export async function declarePartnerDown(node) {
  await untilAlone(node);
  await node.command('ha-partner-down');
}

export const leaseTimesOf = (records) => [...new Set(records.map(({ leaseTime }) => leaseTime))];

/** New clients ask and get no answer. They go on asking. */
export async function expectNewcomersIgnored(crowd, count) {
  const known = (await crowd.refresh()).records.length;
  await crowd.begin(count);
  await untilServedOrIgnored(crowd);
  expect(overlappingLeases(crowd.records), 'addresses given twice').toEqual([]);
  expect(
    crowd.records.slice(known).filter(({ kind }) => kind === 'join'),
    'new clients that were served',
  ).toEqual([]);
}

export async function expectRenewed(crowd, clients) {
  const renewals = await crowd.renew(clients);
  expect(addressesOf(renewals)).toEqual(addressesOf(clients));
  return renewals;
}

/** No address was ever given twice, and no client that held one was refused. */
export async function expectNoHarm(crowd) {
  const { records, waiting } = await crowd.refresh();
  expect(overlappingLeases(records), 'addresses given twice').toEqual([]);
  const refused = [...records, ...waiting].filter(({ kind, naks }) => kind !== 'join' && naks > 0);
  expect(refused, 'holders that got a NAK').toEqual([]);
}
