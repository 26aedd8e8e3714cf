import { expect } from 'vitest';
import { isSynchronous, trace } from './flush/trace.js';
import { ACK, REQUEST } from './harness/crowd/types.js';
import { test } from './harness/fixture.js';
import {
  createPair,
  diskOf,
  RFC_RETRY_MS,
  STEADY_TIMERS,
  startCrowd,
  untilInContact,
  untilNormal,
} from './harness/index.js';

/** An ACK that did not wait for the slower disk would leave well before its flush. */
const SLOW_FLUSH_MS = 100;
const [CHADDR_OFFSET, OPTIONS_OFFSET, MESSAGE_TYPE] = [28, 240, 53];

/** The first call of this kind that carries a DHCP message of this type for this client. */
function firstMessage(calls, kind, type, { mac }) {
  const isWanted = (packet) =>
    packet.toString('hex', CHADDR_OFFSET, CHADDR_OFFSET + 6) === mac.replaceAll(':', '') &&
    packet.includes(Buffer.of(MESSAGE_TYPE, 1, type), OPTIONS_OFFSET);
  const call = calls.find((each) => each.kind === kind && each.buffers.some(isWanted));
  expect(call, `a call to ${kind} message type ${type} for ${mac}`).toBeDefined();
  return call;
}

/** LMDB commits in three steps: it writes new pages, flushes them, and then writes the page that points to them. */
function expectCommitted(node, calls, { mac }) {
  const onStore = calls.filter(({ file }) => file.startsWith(node.host.folder) && file.endsWith('/data.mdb'));
  const after = (earlier, wanted) => onStore.find(({ kind, began }) => kind === wanted && began > earlier.ended);

  const pages = onStore.find(({ kind, buffers }) => kind === 'write' && Buffer.concat(buffers).includes(mac));
  expect(pages, `${node.name} writes the lease`).toBeDefined();
  const flush = after(pages, 'flush');
  expect(flush, `${node.name} flushes the lease`).toBeDefined();
  const meta = after(flush, 'write');
  expect(meta, `${node.name} writes the meta page`).toBeDefined();
  expect(isSynchronous(node, meta.fd), `${node.name} writes the meta page through to the disk`).toBe(true);
}

test.concurrent.for(['load-balancing', 'hot-standby'])(
  'between a REQUEST and its ACK, both nodes flush the commit that holds the lease: %s',
  async (mode, { lab }) => {
    const pair = await createPair(lab, { mode, ha: STEADY_TIMERS });
    const disks = await Promise.all(pair.map(diskOf));
    await Promise.all(pair.map((node) => node.start()));
    await untilNormal(pair);
    await Promise.all(pair.map(untilInContact));
    const crowd = await startCrowd(lab, pair, { retryMs: RFC_RETRY_MS });

    async function expectFlushedBeforeAck(exchange) {
      const stopTracing = await trace(pair);
      const [client] = await exchange();
      const calls = await stopTracing();
      const [request, ack] = [
        firstMessage(calls, 'receive', REQUEST, client),
        firstMessage(calls, 'send', ACK, client),
      ];
      const between = calls.filter(({ began, ended }) => began > request.ended && ended < ack.began);
      for (const node of pair) expectCommitted(node, between, client);
      return client;
    }

    for (const slow of disks) {
      slow.delayFlushes(SLOW_FLUSH_MS);
      // The first addresses of a pool lie in both halves.
      for (let count = 0; count < 3; count++) {
        const client = await expectFlushedBeforeAck(() => crowd.join(1));
        await expectFlushedBeforeAck(() => crowd.renew([client]));
      }
      slow.recover();
    }
  },
);
