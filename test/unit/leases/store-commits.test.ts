import { describe, expect, test } from 'vitest';
import {
  bindingAt,
  CLIENT,
  CLOSED,
  HELD,
  NEXT_CHANGE,
  OTHER,
  OWN,
  openStore,
  PARTNERS,
  storeWith,
} from './memory-store.js';

const FULL = 'The lease store is full. Free some space, or mend the disk.';

/** A store whose first commit is over. `health` gathers what it announces of its disk. */
async function runningStore(bindings = []) {
  const node = openStore({ bindings });
  const { store, disk } = node;
  await store.flush();
  disk.commits.length = 0;
  const health = [];
  store.healthChanged.listen(() => health.push([store.failure, store.isSlow].filter(Boolean)));
  const write = (address, fields) =>
    store.put(store.get(address), bindingAt(address, { change: store.nextChange, ...fields }), 'client');
  return { ...node, health, write };
}

test('a start is written down at once, and the disk is taken to be well meanwhile', async () => {
  const { store, clock, disk } = openStore();
  expect([store.failure, store.isSlow]).toEqual([undefined, false]);
  await clock.run(0);
  expect(disk.metadata.epochs).toEqual([['id-1', 10]]);
});

test('a write is seen at once, but is promised only when it is on disk', async () => {
  const { store, disk, clock, write, health } = await runningStore();
  const resume = disk.stall();
  write(OWN);
  let isFlushed = false;
  await clock.run(0);
  void store.flush().then(() => {
    isFlushed = true;
  });
  await clock.run(0);
  expect(store.get(OWN).change).toBe(NEXT_CHANGE);
  expect([isFlushed, store.committedMetadata.lastChange]).toEqual([false, NEXT_CHANGE - 1]);
  resume();
  await clock.run(5000);
  expect([isFlushed, store.committedMetadata.lastChange]).toEqual([true, NEXT_CHANGE]);
  expect(disk.commits).toEqual([[OWN]]);
  expect(health).toEqual([]);
});

test('whatever is written during one commit shares the next, and is not promised with the first', async () => {
  const { store, disk, clock, write } = await runningStore();
  const resumeFirst = disk.stall();
  write(OWN);
  await clock.run(0);
  const resumeSecond = disk.stall();
  write(PARTNERS);
  write('10.0.0.4');
  resumeFirst();
  await clock.run(0);
  expect(store.committedMetadata.lastChange).toBe(NEXT_CHANGE);
  resumeSecond();
  await store.flush();
  expect(disk.commits).toEqual([[OWN], [PARTNERS, '10.0.0.4']]);
});

test('unwritten changes are seen however many other addresses are read', async () => {
  const forgotten = bindingAt('10.0.0.4', CLOSED);
  const { store, disk, clock, write } = await runningStore([forgotten]);
  disk.stall();
  write(OWN);
  write(PARTNERS);
  await clock.run(0);
  write(PARTNERS, { stamp: 84 });
  store.forget(forgotten);
  for (let index = 0; index < 2100; index++) store.get(`10.1.${index >> 8}.${index & 255}`);
  expect([OWN, PARTNERS, '10.0.0.4'].map((address) => store.get(address)?.stamp)).toEqual([80, 84, undefined]);
});

test('an address is read from the disk once while it is in use, but is not remembered for ever', () => {
  const { store, disk } = storeWith(OWN, HELD);
  const reads = [];
  const { read } = disk;
  disk.read = (address) => reads.push(address) && read(address);
  for (const address of [OWN, PARTNERS, OWN, PARTNERS]) store.get(address);
  expect(reads).toEqual([OWN, PARTNERS]);
  for (let index = 0; index < 2100; index++) store.get(`10.1.${index >> 8}.${index & 255}`);
  store.get(OWN);
  expect(reads.at(-1)).toBe(OWN);
});

test('a forgotten binding leaves the disk and the indexes', async () => {
  const previous = bindingAt(OWN, CLOSED);
  const { store, disk, changes } = await runningStore([previous]);
  store.forget(previous);
  await store.flush();
  expect(changes).toEqual([{ address: OWN, previous, next: undefined, cause: 'time' }]);
  expect([store.get(OWN), disk.read(OWN)]).toEqual([undefined, undefined]);
  expect(store.leaseIndex.candidatesFor(CLIENT)).toEqual([]);
});

test('a fact noted in passing waits for the next commit', async () => {
  const { store, disk, clock } = await runningStore();
  store.noteInPassing({ received: 3 });
  await clock.run(5000);
  expect(disk.commits).toEqual([]);
  await store.close();
  expect([disk.metadata.received, disk.isClosed]).toEqual([3, true]);
});

test('the store keeps the highest stamp or generation that it has seen', async () => {
  const { store, write } = await runningStore();
  const after = (generation, stamp) => {
    write(OWN, { generation, stamp });
    return store.metadata.lastStamp;
  };
  expect([after(40, 80), after(44, 500), after(600, 500)]).toEqual([400, 500, 600]);
});

test("a client's bindings come newest first, ended ones too, and without those of a client that shares its MAC", () => {
  const lease = { clientId: '01:aa' };
  const { store } = openStore({
    bindings: [
      bindingAt('10.0.0.1', { lease, change: 1, stamp: 84 }),
      bindingAt('10.0.0.2', { lease, change: 2, stamp: 88, ...CLOSED }),
      bindingAt('10.0.0.3', { lease, change: 3, stamp: 80 }),
      bindingAt('10.0.0.4', { lease: { clientId: '01:bb' }, change: 4 }),
      bindingAt('10.0.0.5', { lease: OTHER, change: 5 }),
    ],
  });
  expect(store.bindingsOf({ ...CLIENT, ...lease }).map(({ stamp }) => stamp)).toEqual([88, 84, 80]);
});

describe('a commit that fails', () => {
  test('is reported once, and tried every second until the disk takes it', async () => {
    const { store, disk, clock, write, health } = await runningStore();
    disk.error = 'is full';
    write(OWN);
    await expect(store.flush()).rejects.toThrow(FULL);
    await clock.run(1999);
    expect(disk.commits).toEqual([[OWN], [OWN]]);
    expect(store.committedMetadata.lastChange).toBe(NEXT_CHANGE - 1);
    disk.error = undefined;
    await clock.run(5000);
    expect(disk.commits).toEqual([[OWN], [OWN], [OWN]]);
    expect(health).toEqual([[FULL], []]);
  });

  test('does not undo what was written meanwhile', async () => {
    const { store, disk, clock, write } = await runningStore();
    const resume = disk.stall();
    disk.error = 'is full';
    write(OWN);
    write(PARTNERS);
    await clock.run(0);
    write(OWN, { stamp: 84 });
    resume();
    await clock.run(0);
    disk.error = undefined;
    store.note({});
    await clock.run(0);
    expect([disk.read(OWN).stamp, disk.read(PARTNERS).stamp]).toEqual([84, 80]);
    expect(clock.timers.size).toBe(0);
  });

  test('at a stop still closes the disk, and leaves no timer', async () => {
    const { store, disk, clock } = await runningStore();
    disk.error = 'is full';
    await expect(store.close()).rejects.toThrow(FULL);
    expect([disk.isClosed, clock.timers.size]).toEqual([true, 0]);
  });
});

describe('a slow commit', () => {
  async function stalledFor(durationMs) {
    const node = await runningStore();
    const resume = node.disk.stall();
    node.write(OWN);
    await node.clock.run(durationMs);
    return { ...node, resume };
  }

  test('is none under a second', async () => {
    const { clock, resume, health } = await stalledFor(999);
    resume();
    await clock.run(5000);
    expect(health).toEqual([]);
  });

  test('shows after a second while it is under way, and until a quick one follows by itself', async () => {
    const { store, clock, resume, health } = await stalledFor(1000);
    expect(health).toEqual([[true]]);
    resume();
    await store.flush();
    await clock.run(999);
    expect(store.isSlow).toBe(true);
    await clock.run(1);
    expect(health).toEqual([[true], []]);
  });

  test('that then fails shows both', async () => {
    const { disk, clock, resume, health } = await stalledFor(1000);
    disk.error = 'is full';
    resume();
    await clock.run(0);
    expect(health).toEqual([[true], [FULL, true]]);
  });

  test('is not blamed on the disk if the process was frozen', async () => {
    const { clock, resume, health } = await stalledFor(0);
    clock.pass(60_000);
    await clock.run(0);
    resume();
    await clock.run(5000);
    expect(health).toEqual([]);
  });
});
